"""What is known of a charger as a whole."""

from dataclasses import dataclass

from scheduler.control.book import NO_TIMING, ON_TIME, Timing
from scheduler.control.messages import Abilities


@dataclass(slots=True)
class Link:
    is_connected: bool = False
    is_online: bool = False
    """Connected, and not silent."""
    heard_s: float = 0
    catching_up_until_s: float | None = None
    """Until then, news of what happened while it was away may still come."""
    abilities: Abilities | None = None
    is_adopted: bool = False
    """No limit from anyone else can outrank ours."""
    in_service: bool = True
    is_released: bool = False
    """Handed back: it is left with its fallback as a plain limit, and no longer steered."""
    clock_error_s: float = 0
    mishandles_steps: bool = False
    """Its readings showed the wrong level of a schedule."""

    @property
    def is_timed(self) -> bool:
        is_plain = self.mishandles_steps or self.is_released
        return self.abilities is not None and self.abilities.timed and not is_plain

    @property
    def timing(self) -> Timing:
        """The clock may be set right at any time, so both its error and no error are covered."""
        if self.mishandles_steps:
            return NO_TIMING
        if not self.clock_error_s:
            return ON_TIME
        return Timing(max(self.clock_error_s, 0), max(-self.clock_error_s, 0))
