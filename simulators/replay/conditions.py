"""What a replay is given besides its cars. Every strategy is given the same."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from scheduler.prices.series import Series
from scheduler.visit import Visit


@dataclass(frozen=True, slots=True)
class Conditions:
    market: Series = field(default_factory=Series)
    """Prices before the site's fees and tax. Like the target, they are known in advance."""
    target_kw: Series = field(default_factory=Series)
    cap_kw: Series = field(default_factory=Series)
    """On the chargers' total power. Each comes without warning."""
    load_kw: Series = field(default_factory=Series)
    """On the main circuit. Where it is unknown, that circuit's `other_load_a` flows."""
    pv_kw: Series = field(default_factory=Series)
    history: Sequence[Visit] = ()
    """Earlier visits, to forecast from."""
    span_s: Sequence[float] = ()
    """Moments that a replay with a building reaches, even if no car is there."""
