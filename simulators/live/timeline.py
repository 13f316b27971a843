"""Moves simulated chargers along with a clock, and shows the judge every change."""

import asyncio
import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from scheduler.site.model import Site
from simulators.chargers.charge_point import ChargePoint
from simulators.judge import Judge


class Timeline:
    """Changes are played at the instant they were due, however late the event loop wakes.

    So a busy machine can delay messages, but cannot hide an overload or invent one.
    """

    def __init__(
        self, site: Site, points: Iterable[ChargePoint], clock: Callable[[], float]
    ) -> None:
        self._clock = clock
        self._points = {point.id: point for point in points}
        self._now = self._clock()
        self.judge = Judge(site, self._now)
        self.on_change: dict[str, Callable[[], None]] = {}
        """Called for a charger whenever it may have something new to send."""
        self._due_at: dict[str, float] = {}
        self._agenda: list[tuple[float, str]] = []
        self._timer: asyncio.TimerHandle | None = None
        self._is_closed = False

    @contextmanager
    def event(self, point: ChargePoint) -> Iterator[float]:
        """Everything that is done to a charger happens inside this, at the time it yields."""
        try:
            yield self._catch_up()
        finally:
            self._record(point)
            self._set_timer()

    def refresh(self) -> float:
        """Bring every car up to the present, and return the time."""
        now = self._catch_up()
        for point in self._points.values():
            point.advance(now)
            self._record(point)
        self._set_timer()
        return now

    def close(self) -> None:
        self._is_closed = True
        self._set_timer()

    def _catch_up(self) -> float:
        now = max(self._clock(), self._now)
        while self._agenda and self._agenda[0][0] <= now:
            due_at, name = heapq.heappop(self._agenda)
            if self._due_at.get(name) == due_at:
                del self._due_at[name]
                self._move_to(due_at)
                self._points[name].report(self._now)
                self._record(self._points[name])
        self._move_to(now)
        return now

    def _move_to(self, now: float) -> None:
        self._now = max(self._now, now)
        self.judge.advance(self._now)

    def _record(self, point: ChargePoint) -> None:
        for outlet in point.outlets:
            self.judge.draw(outlet.connector.id, outlet.currents_a)
        due_at = min(point.changes_at, point.reports_at)
        if due_at != self._due_at.get(point.id):
            self._due_at[point.id] = due_at
            if due_at < math.inf:
                heapq.heappush(self._agenda, (due_at, point.id))
        if notify := self.on_change.get(point.id):
            notify()

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._agenda and not self._is_closed:
            delay_s = self._agenda[0][0] - self._clock()
            self._timer = asyncio.get_running_loop().call_later(delay_s, self._wake)

    def _wake(self) -> None:
        self._catch_up()
        self._set_timer()
