"""What a replay reports."""

from dataclasses import dataclass
from typing import NamedTuple

from scheduler.site.grid import Currents


class TraceRow(NamedTuple):
    time_s: int
    """The start of the step."""
    row: int
    limit_a: float
    """The highest that was in force during the step."""
    currents_a: Currents
    """Means over the step, by grid phase."""


@dataclass(frozen=True, slots=True)
class Result:
    """Visits that found no connector count as demand that was not met."""

    strategy: str
    sessions: int
    demanded_kwh: float
    delivered_kwh: float
    peak_kw: float
    """The whole site at its highest instant, other load included."""
    pauses: int
    worst_load_ratio: float
    seconds_over: float
    turned_away: int
    plugged_in_hours: float
    profile_writes: int

    @property
    def delivered_percent(self) -> float:
        return 100 * self.delivered_kwh / self.demanded_kwh if self.demanded_kwh else 100.0

    @property
    def writes_per_plugged_in_hour(self) -> float:
        return self.profile_writes / self.plugged_in_hours if self.plugged_in_hours else 0.0
