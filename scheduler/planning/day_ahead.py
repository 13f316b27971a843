"""Tomorrow's plan for the cars that have booked, after Frendo (2020)."""

from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.planning.optimal import optimal
from scheduler.planning.problem import Plan, Problem
from scheduler.planning.vet import vet


def day_ahead(problem: Problem) -> Plan:
    """As `optimal`, but the solver also chooses when cars that cannot pause or vary will run.

    That takes seconds, so it is not a strategy for a live site. The plan is vetted.
    """
    plan = optimal(problem, "day-ahead")
    vet(plan, problem)
    return plan


@dataclass(frozen=True, slots=True)
class BookedPlan:
    """One car's part of a day-ahead plan."""

    start_s: float
    slot_s: int
    currents_a: Sequence[int]

    def from_time(self, start_s: float) -> Sequence[int]:
        """As `Demand.booked_a` of a problem that starts then. Empty once nothing of it is left."""
        passed = round((start_s - self.start_s) / self.slot_s)
        currents_a = [*[0] * -passed, *self.currents_a[max(passed, 0) :]]
        return currents_a if any(currents_a) else ()
