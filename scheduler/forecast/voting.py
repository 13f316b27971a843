"""Forecasts a stay from the past stays that are most like it.

Each past session votes for its own length and energy. Its weight is greater the closer it began to
the same time of day, on the same kind of day, and the more recent it is. The driver's own sessions
soon outvote the site's, which outvote the defaults. Nothing is fitted or stored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from scheduler.forecast.forecaster import Forecast, PastSession
from scheduler.forecast.site_time import DAY_S, after, to_wall_s, weekdays
from scheduler.forecast.spread import Floats, Spread

DRIVER_SESSIONS = 200
SITE_SESSIONS = 1500
"""How many of the latest sessions are looked at."""
SITE_VOTERS = 150
"""How many of the site's vote: those most alike."""
RECENT_S = 30 * DAY_S

FULL_ANCHOR_S = 10 * 3600
"""A stay this long ends by the clock however late it began. A shorter one does so in proportion."""
OVERRUN_SHARE = 0.25
"""A car that outlasts all that was ever seen is taken to want this much of the default again."""

_DEFAULT_FACTORS = np.array([0.25, 0.5, 0.75, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0])
_DEFAULT_VOTES = np.full(len(_DEFAULT_FACTORS), 0.01 / len(_DEFAULT_FACTORS))
_LEAST_LIKENESS = 0.002
"""A session at quite another time of day still says more than nothing."""

Rows = NDArray[np.intp]


@dataclass(frozen=True, slots=True)
class Likeness:
    """What a past session's vote is worth. One that is alike in every way has 1."""

    width_s: float
    """Arriving this much earlier or later in the day leaves a quarter of the vote."""
    half_life: float
    """So many later sessions of the same driver halve it."""
    other_weekday: float
    other_kind_of_day: float
    """Applies if only one of the two days is at a weekend."""
    other_kind_of_morrow: float
    """The same for the days after, which matters to a stay overnight."""
    site_votes: float
    """The most that the sessions of the whole site are worth together."""


STAY = Likeness(5400, 15, 0.25, 0.4, 0.4, 0.3)
ENERGY = Likeness(5400, 15, 0.3, 0.6, 1.0, 0.2)


class Voters:
    """Past sessions as arrays, in the order of their departure."""

    def __init__(
        self,
        past: Sequence[PastSession],
        zone: ZoneInfo,
        default_stay_s: float,
        default_energy_kwh: float,
    ) -> None:
        self._zone = zone
        self._default_stay_s, self._default_energy_kwh = default_stay_s, default_energy_kwh
        self._ends_s = np.array([session.departure_s for session in past], dtype=np.float64)
        arrivals_s = np.array([to_wall_s(session.arrival_s, zone) for session in past])
        stays_s = np.array([to_wall_s(session.departure_s, zone) for session in past]) - arrivals_s
        # A short stay across the autumn change ends, by the clock, before it began.
        elapsed_s = self._ends_s - np.array([session.arrival_s for session in past])
        self._stays_s = np.where(stays_s > 0, stays_s, elapsed_s)
        self._times_of_day_s, self._weekdays = arrivals_s % DAY_S, weekdays(arrivals_s)
        self._energies_kwh = np.array([session.energy_kwh for session in past], dtype=np.float64)
        self._was_cut_short = np.array([session.was_cut_short for session in past], dtype=np.bool_)
        rows: dict[str, list[int]] = {}
        for row, session in enumerate(past):
            if session.tag is not None:
                rows.setdefault(session.tag, []).append(row)
        self._rows_by_tag: dict[str | None, Rows] = {tag: np.array(r) for tag, r in rows.items()}

    def forecast(self, tag: str | None, arrival_s: float) -> Forecast:
        ended = int(self._ends_s.searchsorted(arrival_s, side="right"))
        site = np.arange(max(0, ended - SITE_SESSIONS), ended)
        own = self._rows_by_tag.get(tag, site[:0])
        own = own[: own.searchsorted(ended)][-DRIVER_SESSIONS:]
        wall_s = to_wall_s(arrival_s, self._zone)

        rows, votes = self._votes(own, site, wall_s, STAY)
        stays_s = self._stays_s[rows]
        anchor = np.minimum(stays_s / FULL_ANCHOR_S, 1)
        stays_s = np.maximum(stays_s - anchor * self._later_s(rows, wall_s), stays_s / 4)
        stays_s = np.append(stays_s, self._default_stay_s * _DEFAULT_FACTORS)
        departure = Spread.of(
            after(arrival_s, stays_s, self._zone), votes, self._default_stay_s * OVERRUN_SHARE
        )

        rows, votes = self._votes(own, site, wall_s, ENERGY)
        energy = Spread.of(
            np.append(self._energies_kwh[rows], self._default_energy_kwh * _DEFAULT_FACTORS),
            votes,
            self._default_energy_kwh * OVERRUN_SHARE,
            np.append(self._was_cut_short[rows], np.zeros_like(_DEFAULT_FACTORS, dtype=np.bool_)),
        )
        recent = own[self._ends_s[own] > arrival_s - RECENT_S]
        return Forecast(departure, energy, len(recent), int(self._was_cut_short[recent].sum()))

    def _votes(self, own: Rows, site: Rows, wall_s: float, by: Likeness) -> tuple[Rows, Floats]:
        """The sessions that vote, and their votes followed by those of the defaults."""
        likeness = self._likeness(np.concatenate((own, site)), wall_s, by)
        own_votes = likeness[: len(own)] * 0.5 ** (np.arange(len(own))[::-1] / by.half_life)
        site_votes = likeness[len(own) :]
        if len(site) > SITE_VOTERS:
            best = np.argpartition(site_votes, -SITE_VOTERS)[-SITE_VOTERS:]
            site, site_votes = site[best], site_votes[best]
        site_votes = site_votes * by.site_votes / (site_votes.sum() + 1)
        return np.concatenate((own, site)), np.concatenate((own_votes, site_votes, _DEFAULT_VOTES))

    def _likeness(self, rows: Rows, wall_s: float, by: Likeness) -> Floats:
        today, days = weekdays(np.array(wall_s)), np.arange(7)
        by_weekday = (
            np.where(days == today, 1, by.other_weekday)
            * np.where(_is_weekend(days) == _is_weekend(today), 1, by.other_kind_of_day)
            * np.where(_is_weekend(days + 1) == _is_weekend(today + 1), 1, by.other_kind_of_morrow)
        )
        by_time = (1 + (self._later_s(rows, wall_s) / by.width_s) ** 2) ** -2
        likeness: Floats = (by_time + _LEAST_LIKENESS) * by_weekday[self._weekdays[rows]]
        return likeness

    def _later_s(self, rows: Rows, wall_s: float) -> Floats:
        """How much later in the day this arrival is than each of those, within half a day."""
        later_s = wall_s % DAY_S - self._times_of_day_s[rows]
        nearest_s: Floats = later_s - DAY_S * np.rint(later_s / DAY_S)
        return nearest_s


def _is_weekend(weekday: NDArray[np.int64]) -> NDArray[np.bool_]:
    return weekday % 7 >= 5
