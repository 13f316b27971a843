"""The site that is being sized."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

from scheduler.site.model import PHASES, Site
from scheduler.visit import Visit


@dataclass(frozen=True, slots=True)
class Layout:
    """Like chargers with rotated phases, all behind one three-phase fuse."""

    charger_a: float = 16
    charger_phases: int = 3
    other_load_a: float = 0
    voltage: float = 230
    timezone: str = "UTC"

    def site(self, chargers: int, fuse_a: float) -> Site:
        wirings = [(PHASES * 2)[first : first + self.charger_phases] for first in range(3)]
        return Site.model_validate(
            {
                "timezone": self.timezone,
                "voltage": self.voltage,
                "circuits": {"main": {"limit_a": fuse_a, "other_load_a": self.other_load_a}},
                "chargers": {
                    f"P{n + 1}": {
                        "circuit": "main",
                        "max_a": self.charger_a,
                        "phases": wirings[n % 3],
                    }
                    for n in range(chargers)
                },
            }
        )


def most_present(visits: Iterable[Visit]) -> int:
    """How many chargers it takes to turn nobody away."""
    changes = [each for v in visits for each in ((v.arrival_s, 1), (v.departure_s, -1))]
    return max(accumulate(change for _, change in sorted(changes)), default=0)
