"""The lowest site peak under which the cars still get their energy."""

from collections.abc import Callable
from dataclasses import replace

from scheduler.planning.outcome import broken_traits, cars_w, other_load_w, worth_kwh
from scheduler.planning.problem import Demand, Problem
from scheduler.planning.sweep import Currents

PRECISION = 0.005
"""The search ends when the peak is known to this share."""

LOSS_KWH = 0.02
"""Less than any driver would notice, and more than rounding explains."""


def flatten(problem: Problem, plan_under: Callable[[Problem], Currents]) -> Currents:
    """Bisect on one more bound, from the peak that is paid for anyway."""
    best = plan_under(problem)
    enough_kwh = worth_kwh(problem, best) - LOSS_KWH
    least_harm = _harm(problem, best)
    hurried = replace(problem, demands=[d for d in problem.demands if d.timing == "at-once"])
    fixed_w = [a + b for a, b in zip(other_load_w(problem), cars_w(hurried, best), strict=True)]
    high_w = max(a + b for a, b in zip(other_load_w(problem), cars_w(problem, best), strict=True))
    low_w = trial_w = max(problem.paid_peak_w, *fixed_w)
    while high_w - low_w > PRECISION * abs(high_w) + 1:
        rooms_w = [trial_w - watts for watts in fixed_w]
        plan = plan_under(with_power_bound(problem, rooms_w, lambda d: d.timing != "at-once"))
        if worth_kwh(problem, plan) >= enough_kwh and _harm(problem, plan) <= least_harm:
            best, high_w = plan, trial_w
        else:
            low_w = trial_w
        trial_w = (low_w + high_w) / 2
    return best


def _harm(problem: Problem, plan: Currents) -> int:
    """A lower peak is worth neither a broken trait nor pausing a car that is charging now."""
    running = (d for d in problem.demands if d.charging_a and not d.waits_for_surplus)
    return broken_traits(problem, plan) + sum(not plan[demand.id][0] for demand in running)


def with_power_bound(
    problem: Problem, rooms_w: list[float], is_bound: Callable[[Demand], bool]
) -> Problem:
    """The same problem with one more bound, by slot, on the power of some of its cars."""
    index = len(problem.capacity)
    return replace(
        problem,
        capacity=[*problem.capacity, rooms_w[-1]],
        capacity_by_slot={**problem.capacity_by_slot, index: rooms_w},
        demands=[
            replace(demand, footprint=(*demand.footprint, (index, demand.watts_per_amp)))
            if is_bound(demand)
            else demand
            for demand in problem.demands
        ],
    )
