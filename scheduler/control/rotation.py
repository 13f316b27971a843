"""Finds chargers whose current shows on another phase of the meter than their wiring says."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from scheduler.control.outlet import Outlet
from scheduler.site.grid import ConnectorId, Currents
from scheduler.site.model import PHASES, Phase

CLEAR_A = 4
"""A smaller change could be the building's."""
CLOSE_A = 1.5
VOTES = 2


class Finding(NamedTuple):
    connector: ConnectorId
    likely: tuple[Phase, ...] | None
    """The wiring that would explain the meter, or `None` if the declared one does."""


class _Scene(NamedTuple):
    meter_a: Currents
    draws_a: dict[Outlet, Currents]


@dataclass(slots=True)
class RotationCheck:
    """Compares calm moments, since only then do the meter and the chargers show the same thing."""

    outlets: list[Outlet]
    calm_s: float
    _latest: _Scene | None = None
    _baseline: _Scene | None = None
    _judged_at_s: float = math.inf
    _votes: dict[Outlet, list[int]] = field(default_factory=dict)

    def see(self, meter_a: Currents, now: float) -> Finding | None:
        scene = self._scene(meter_a, now)
        if scene is None or self._latest is None or _movers(self._latest, scene, CLOSE_A):
            self._latest, self._judged_at_s = scene, now + self.calm_s
            return None
        if now < self._judged_at_s:
            return None
        baseline, self._baseline, self._judged_at_s = self._baseline, scene, now + self.calm_s
        vote = (baseline and _vote_by_change(baseline, scene)) or _vote_by_absence(scene)
        return self._count(*vote) if vote else None

    def _scene(self, meter_a: Currents, now: float) -> _Scene | None:
        draws_a = {}
        for outlet in self.outlets:
            currents_a = outlet.fresh_currents_a(now)
            if currents_a and None not in currents_a:
                draws_a[outlet] = outlet.connector.to_grid(amps or 0 for amps in currents_a)
            elif outlet.car and outlet.allowed_a:
                return None
        return _Scene(meter_a, draws_a)

    def _count(self, outlet: Outlet, declared: int, seen: int) -> Finding | None:
        shift = (seen - declared) % 3
        votes = self._votes[outlet] = [*self._votes.get(outlet, ()), shift][-VOTES:]
        if votes != [shift] * VOTES:
            return None
        likely = tuple(PHASES[(phases[0] + shift) % 3] for phases in outlet.connector.terminals)
        return Finding(outlet.connector.id, likely if shift else None)


def _movers(before: _Scene, after: _Scene, least_a: float) -> dict[Outlet, list[float]]:
    changes = {
        outlet: _minus(after.draws_a.get(outlet), before.draws_a.get(outlet))
        for outlet in before.draws_a | after.draws_a
    }
    return {o: change for o, change in changes.items() if max(map(abs, change)) >= least_a}


def _vote_by_change(before: _Scene, after: _Scene) -> tuple[Outlet, int, int] | None:
    """One car changed on one phase, and the meter changed by as much on one phase."""
    movers = _movers(before, after, CLOSE_A)
    if len(movers) != 1:
        return None
    [(outlet, change_a)] = movers.items()
    meter_change_a = _minus(after.meter_a, before.meter_a)
    declared, seen = _lone_phase(change_a), _lone_phase(meter_change_a)
    if declared is None or seen is None or abs(change_a[declared] - meter_change_a[seen]) > CLOSE_A:
        return None
    return outlet, declared, seen


def _vote_by_absence(scene: _Scene) -> tuple[Outlet, int, int] | None:
    """The meter shows less on a phase than the cars there draw, and has room for it on another."""
    rest_a = list(scene.meter_a)
    for draw_a in scene.draws_a.values():
        rest_a = _minus(rest_a, draw_a)
    short, seen = rest_a.index(min(rest_a)), rest_a.index(max(rest_a))
    suspects = [outlet for outlet, draw_a in scene.draws_a.items() if _lone_phase(draw_a) == short]
    if len(suspects) != 1 or rest_a[short] > -CLOSE_A or min(scene.meter_a) < 0:
        return None
    amps = scene.draws_a[suspects[0]][short]
    would_explain = rest_a[short] + amps > -CLOSE_A and rest_a[seen] - amps > -CLOSE_A
    return (suspects[0], short, seen) if would_explain else None


def _lone_phase(amps: Sequence[float]) -> int | None:
    loud = max(range(3), key=lambda phase: abs(amps[phase]))
    others_a = max(abs(amps[phase]) for phase in range(3) if phase != loud)
    return loud if abs(amps[loud]) >= CLEAR_A and others_a < CLOSE_A else None


def _minus(first: Sequence[float] | None, second: Sequence[float] | None) -> list[float]:
    return [a - b for a, b in zip(first or (0, 0, 0), second or (0, 0, 0), strict=True)]
