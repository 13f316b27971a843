"""A check of plans that shares no arithmetic with the strategies that make them."""

from collections.abc import Sequence

from scheduler.errors import FusewiseError
from scheduler.planning.problem import Demand, Plan, Problem
from scheduler.site.grid import Footprint

ROUNDING = 1e-3


class UnsafePlanError(FusewiseError):
    """A strategy answered with a plan that must not be followed."""


def vet(plan: Plan, problem: Problem) -> None:
    """Raise `UnsafePlanError` unless every current is legal and every bound holds."""
    alike: dict[Footprint, list[Sequence[int]]] = {}
    for demand in problem.demands:
        currents_a = plan.get(demand.id, ())
        _vet_car(demand, currents_a, problem)
        alike.setdefault(demand.footprint, []).append(currents_a)
    loads: dict[int, list[float]] = {}
    for footprint, rows in alike.items():
        totals_a = list(map(sum, zip(*rows, strict=True)))
        for index, cost in footprint:
            load = loads.get(index) or [0.0] * problem.slots
            loads[index] = [used + cost * amps for used, amps in zip(load, totals_a, strict=True)]
    for index, load in loads.items():
        varying = problem.capacity_by_slot.get(index, ())
        for slot, used in enumerate(load):
            capacity = varying[slot] if slot < len(varying) else problem.capacity[index]
            if used > ROUNDING and not used <= capacity + ROUNDING:
                raise UnsafePlanError(f"slot {slot} puts {used:g} where {capacity:g} fits")


def _vet_car(demand: Demand, currents_a: Sequence[int], problem: Problem) -> None:
    if len(currents_a) != problem.slots:
        raise UnsafePlanError(f"{demand.id} has {len(currents_a)} of {problem.slots} slots")
    for amps in set(currents_a):
        if amps and (not demand.traits.min_a <= amps <= demand.max_a or amps != int(amps)):
            raise UnsafePlanError(f"{demand.id} cannot charge at {amps} A")
    used = bytes(map(bool, currents_a))
    if (first := used.find(1)) < 0:
        return
    if problem.start_s + (first + 1) * problem.slot_s <= demand.arrival_s:
        raise UnsafePlanError(f"{demand.id} is planned before it has come")
    if problem.start_s + used.rfind(1) * problem.slot_s >= demand.departure_s:
        raise UnsafePlanError(f"{demand.id} is planned after it has left")
