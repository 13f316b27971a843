"""The table of strategies: our own, and those that other packages offer as entry points."""

from functools import partial
from importlib.metadata import EntryPoint, entry_points

from scheduler.errors import FusewiseError
from scheduler.planning.equal_share import equal_share
from scheduler.planning.heuristic import heuristic
from scheduler.planning.optimal import fair, optimal
from scheduler.planning.problem import Plan, Problem, Strategy
from scheduler.planning.vet import vet

ENTRY_POINT_GROUP = "fusewise.strategies"


def _track(problem: Problem) -> Plan:
    # Only now, since it needs numpy, which no other command should wait for.
    from scheduler.tracking.strategy import track

    return track(problem)


def _run_installed(entry: EntryPoint, problem: Problem) -> Plan:
    # Loaded at first use, so that a broken package spoils only its own strategy.
    try:
        strategy: Strategy = entry.load()
    except Exception as error:
        raise FusewiseError(
            f'the strategy "{entry.name}" cannot be loaded from {entry.value}: {error!r}'
        ) from error
    return strategy(problem)


_BUILT_IN: dict[str, Strategy] = {
    "heuristic": heuristic,
    "equal-share": equal_share,
    "optimal": optimal,
    "fair": fair,
    "track": _track,
}

STRATEGIES: dict[str, Strategy] = _BUILT_IN | {
    entry.name: partial(_run_installed, entry)
    for entry in entry_points(group=ENTRY_POINT_GROUP)
    if entry.name not in _BUILT_IN
}


def make_plan(strategy: str, problem: Problem) -> Plan:
    """Run a strategy. Raises `UnsafePlanError` rather than return a plan that breaks a bound."""
    plan = STRATEGIES[strategy](problem)
    vet(plan, problem)
    return plan
