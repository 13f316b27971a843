"""What a plan comes to: energy, broken traits, and how it fares by the objective."""

from itertools import groupby

from scheduler.planning.board import Board
from scheduler.planning.problem import Demand, Plan, Problem
from scheduler.planning.slot_prices import SlotPrices
from scheduler.planning.sweep import FULL_WH, replay

MINIMUM_WEIGHT = 10
"""A kWh of the minimum charge counts as this many more of the rest."""

LOSS_KWH = 0.02
"""Less than any driver would notice, and more than rounding explains."""


def delivered_kwh(problem: Problem, demand: Demand, plan: Plan) -> float:
    """What the car takes: never more than it needs, nor than its curve accepts."""
    currents_a = plan[demand.id]
    if demand.curve:
        energy_wh = replay(problem, demand, currents_a).delivered_wh
    else:
        amp_hours = sum(currents_a) * problem.slot_s / 3600
        stay = problem.stay_of(demand)
        for slot in {*stay[:1], *stay[-1:]}:
            amp_hours -= currents_a[slot] * (problem.slot_s / 3600 - problem.hours_in(demand, slot))
        energy_wh = amp_hours * demand.watts_per_amp
    return min(energy_wh / 1000, demand.energy_kwh)


def meets_all_needs(problem: Problem, plan: Plan) -> bool:
    return all(
        delivered_kwh(problem, demand, plan) >= demand.needed_kwh - FULL_WH / 1000
        for demand in problem.demands
    )


def worth_kwh(problem: Problem, plan: Plan) -> float:
    """The energy that counts as a need, with more weight on minimum charges and on priority."""
    worth = 0.0
    for demand in problem.demands:
        energy_kwh = min(delivered_kwh(problem, demand, plan), demand.needed_kwh)
        urgent_kwh = min(energy_kwh, demand.min_energy_kwh)
        worth += (energy_kwh + MINIMUM_WEIGHT * urgent_kwh) * demand.priority
    return worth


def broken_traits(problem: Problem, plan: Plan) -> int:
    """How many cars the plan pauses, delays or varies although they do not put up with it."""
    broken = 0
    for demand in problem.demands:
        if not (traits := demand.traits).is_flexible and (stay := problem.stay_of(demand)):
            currents_a = [demand.charging_a, *plan[demand.id][stay.start : stay.stop]]
            runs = [set(run) for is_on, run in groupby(currents_a, bool) if is_on]
            broken += (
                (not traits.can_pause and len(runs) > 1)
                or (not traits.can_vary and any(len(run) > 1 for run in runs))
                or (demand.must_start and not currents_a[1])
            )
    return broken


def badness(problem: Problem, plan: Plan) -> float:
    """How a plan fares by the problem's goal, to compare it with another. Lower is better."""
    board = Board(problem, plan)
    match problem.goal:
        case "fair-share":
            return 0
        case "imbalance":
            return sum(map(abs, board.neutral_a))
        case "peak":
            return max(problem.paid_peak_w, *board.site_w())
        case "cost":
            prices = SlotPrices(problem)
            own = zip(prices.grid, board.cars_w, problem.surplus_w, strict=False)
            saved = sum(max(0, price - prices.surplus) * min(both) for price, *both in own)
            return sum(p * w for p, w in zip(prices.grid, board.cars_w, strict=True)) - saved
