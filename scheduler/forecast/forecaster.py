"""Past stays in, and the forecast of a new one out. `voting` has the method."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

if TYPE_CHECKING:
    from scheduler.forecast.spread import Spread

_END_OF_TIME_S = 1e10
_LONGEST_STAY_S = 366 * 86_400


@dataclass(frozen=True, slots=True)
class PastSession:
    """A session that has ended. Times are seconds since the epoch."""

    arrival_s: float
    departure_s: float
    energy_kwh: float
    tag: str | None = None
    """`None` for a driver who is unknown or has opted out. It then counts for the site only."""
    was_cut_short: bool = False
    """It left wanting more after we had held it back, so its need was at least `energy_kwh`."""


@dataclass(frozen=True, slots=True)
class Forecast:
    """One stay, as seen at its start. To revise it, ask for quantiles `above` what has happened."""

    departure_s: "Spread"
    energy_kwh: "Spread"
    """For the whole session."""
    recent_sessions: int
    """How many this driver has had within `RECENT_S`."""
    recently_cut_short: int


class Forecaster:
    """A site's past sessions, ready to be asked. It never changes, so any thread may use it.

    A forecast draws only on sessions that had ended by its arrival, whatever else was given.
    """

    def __init__(
        self,
        sessions: Iterable[PastSession],
        timezone: str,
        *,
        default_stay_s: float,
        default_energy_kwh: float,
    ) -> None:
        # Only now, since it needs numpy, which a site with no history should not pay for.
        from scheduler.forecast.voting import Voters

        past = sorted(filter(_is_sound, sessions), key=attrgetter("departure_s", "arrival_s"))
        self._voters = Voters(past, ZoneInfo(timezone), default_stay_s, default_energy_kwh)

    def forecast(self, tag: str | None, arrival_s: float) -> Forecast:
        return self._voters.forecast(tag, arrival_s)


def _is_sound(session: PastSession) -> bool:
    """A charger with a wrong clock or meter leaves records that would teach nonsense."""
    stay_s = session.departure_s - session.arrival_s
    is_timely = abs(session.arrival_s) < _END_OF_TIME_S and 0 < stay_s < _LONGEST_STAY_S
    return is_timely and 0 <= session.energy_kwh < math.inf
