"""A check of plans that shares no arithmetic with the strategies that make them."""

from scheduler.errors import FusewiseError
from scheduler.planning.problem import Plan, Problem

ROUNDING = 1e-3


class UnsafePlanError(FusewiseError):
    """A strategy answered with a plan that must not be followed."""


def vet(plan: Plan, problem: Problem) -> None:
    """Raise `UnsafePlanError` unless every current is legal and every bound holds."""
    loads = [[0.0] * len(problem.capacity) for _ in range(problem.slots)]
    for demand in problem.demands:
        currents_a = plan.get(demand.id, ())
        if len(currents_a) != problem.slots:
            raise UnsafePlanError(f"{demand.id} has {len(currents_a)} of {problem.slots} slots")
        for slot, amps in enumerate(currents_a):
            if not amps:
                continue
            if not demand.traits.min_a <= amps <= demand.max_a or amps != int(amps):
                raise UnsafePlanError(f"{demand.id} cannot charge at {amps} A")
            if problem.start_s + slot * problem.slot_s >= demand.departure_s:
                raise UnsafePlanError(f"{demand.id} is planned after it has left")
            load = loads[slot]
            for index, cost in demand.footprint:
                load[index] += cost * amps
    for slot, load in enumerate(loads):
        for used, capacity in zip(load, problem.capacity, strict=True):
            if used > max(capacity, 0) + ROUNDING:
                raise UnsafePlanError(f"slot {slot} puts {used:g} where {capacity:g} fits")
