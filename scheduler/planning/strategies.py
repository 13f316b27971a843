"""The table of strategies. To add one, write a `Strategy` and give it a name here."""

from scheduler.planning.equal_share import equal_share
from scheduler.planning.heuristic import heuristic
from scheduler.planning.optimal import fair, optimal
from scheduler.planning.problem import Plan, Problem, Strategy
from scheduler.planning.vet import vet


def _track(problem: Problem) -> Plan:
    # Only now, since it needs numpy, which no other command should wait for.
    from scheduler.tracking.strategy import track

    return track(problem)


STRATEGIES: dict[str, Strategy] = {
    "heuristic": heuristic,
    "equal-share": equal_share,
    "optimal": optimal,
    "fair": fair,
    "track": _track,
}


def make_plan(strategy: str, problem: Problem) -> Plan:
    """Run a strategy. Raises `UnsafePlanError` rather than return a plan that breaks a bound."""
    plan = STRATEGIES[strategy](problem)
    vet(plan, problem)
    return plan
