"""Where a sizing run gets its cars: from the generator, or from recorded sessions."""

import random
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import cycle
from typing import Protocol
from zoneinfo import ZoneInfo

from scheduler.errors import InputError
from scheduler.visit import Visit
from simulators.fleet import MIXES, generate_fleet
from simulators.sizing.layout import Layout

MOST_CARS_A_DAY = 1000
LONGEST_STAY_S = 7 * 86_400
"""A car that was left for longer has long had its energy, and would only slow the replay."""

_FIRST_DAY = date(2026, 3, 2)


class Fleet(Protocol):
    def visits(self, cars: int | None, seed: int) -> list[Visit]:
        """Days with this many cars on each, or with the fleet's own number. No charger is named."""


@dataclass(frozen=True, slots=True)
class GeneratedFleet:
    habit: str
    year: int
    days: int = 1

    def visits(self, cars: int | None, seed: int) -> list[Visit]:
        if cars is None:
            raise ValueError("A generated fleet has no size of its own.")
        visits = generate_fleet(
            Layout().site(chargers=cars, fuse_a=1),
            _FIRST_DAY,
            habit=self.habit,
            mix=MIXES[self.year],
            days=self.days,
            seed=seed,
            cars_a_day=cars,
        )
        return [replace(visit, charger=None) for visit in visits]


class RecordedFleet:
    """At its own size, seed 0 is the stretch of `days` that took the most energy, 1 the next.

    At any other size, cars are drawn from all the sessions and keep their time of day.
    """

    def __init__(self, sessions: Sequence[Visit], timezone: str, days: int = 1) -> None:
        self._sessions = [
            replace(v, charger=None, departure_s=min(v.departure_s, v.arrival_s + LONGEST_STAY_S))
            for v in sessions
        ]
        self._zone, self._days = ZoneInfo(timezone), days
        self._day_starts = timedelta(hours=self._quietest_hour())
        stretches = defaultdict(list)
        first_day = min(map(self._day_of, sessions))
        for visit in self._sessions:
            stretches[(self._day_of(visit) - first_day).days // days].append(visit)
        self._busiest = sorted(
            stretches.values(), key=lambda visits: -sum(visit.energy_kwh for visit in visits)
        )

    def visits(self, cars: int | None, seed: int) -> list[Visit]:
        if cars is None:
            visits = self._busiest[seed % len(self._busiest)]
            if len(visits) > MOST_CARS_A_DAY * self._days:
                raise InputError(
                    f"{len(visits):,} sessions start in one run, and the limit is "
                    f"{MOST_CARS_A_DAY:,} a day. Give the sessions of a single site."
                )
            return visits
        rng, visits = random.Random(seed), []
        drawn = cycle(rng.sample(self._sessions, len(self._sessions)))
        for number in range(cars * self._days):
            visit = next(drawn)
            shift = _FIRST_DAY + timedelta(number // cars) - self._day_of(visit)
            arrival_s = (self._arrival(visit) + shift).timestamp()
            departure_s = arrival_s + visit.departure_s - visit.arrival_s
            visits.append(
                replace(
                    visit, row=number + 1, arrival_s=arrival_s, departure_s=departure_s, tag=None
                )
            )
        return visits

    def _arrival(self, visit: Visit) -> datetime:
        return datetime.fromtimestamp(visit.arrival_s, self._zone)

    def _day_of(self, visit: Visit) -> date:
        return (self._arrival(visit) - self._day_starts).date()

    def _quietest_hour(self) -> int:
        """Days are cut where the fewest cars are plugged in, so that a night stays whole."""
        present: Counter[int] = Counter()
        for visit in self._sessions:
            arrival = self._arrival(visit)
            midnight = datetime.combine(arrival.date(), time(), self._zone)
            start_h = (arrival - midnight).total_seconds() / 3600
            end_h = start_h + min((visit.departure_s - visit.arrival_s) / 3600, 24)
            present.update(hour % 24 for hour in range(int(start_h) + 1, int(end_h) + 1))
        return min(range(24), key=present.__getitem__)
