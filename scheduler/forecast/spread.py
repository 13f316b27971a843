"""A forecast of one quantity, as weighted outcomes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True, slots=True, eq=False)
class Spread:
    outcomes: Floats
    """In rising order."""
    chances: Floats
    """Of each outcome or a lower one."""
    overrun: float
    """How much further it is taken to go, once it has passed every outcome."""

    @classmethod
    def of(
        cls, outcomes: Floats, weights: Floats, overrun: float, is_lower_bound: Flags | None = None
    ) -> "Spread":
        """A lower bound hands its weight to the outcomes above it (Kaplan and Meier, 1958)."""
        if is_lower_bound is None:
            is_lower_bound = np.zeros(len(outcomes), dtype=np.bool_)
        order = np.lexsort((is_lower_bound, outcomes))
        outcomes, weights, is_exact = outcomes[order], weights[order], ~is_lower_bound[order]
        at_risk = np.cumsum(weights[::-1])[::-1]
        chances = 1 - np.cumprod(1 - weights[is_exact] / at_risk[is_exact])
        if is_exact[-1]:
            return cls(outcomes[is_exact], chances, overrun)
        beyond = outcomes[-1] + overrun
        return cls(np.append(outcomes[is_exact], beyond), np.append(chances, 1.0), overrun)

    def quantile(self, share: float, *, above: float = -np.inf) -> float:
        """What this share of outcomes stay under, of those that go beyond `above`."""
        first = int(self.outcomes.searchsorted(above, side="right"))
        if first == len(self.outcomes):
            return above + self.overrun
        passed = float(self.chances[first - 1]) if first else 0.0
        index = int(self.chances.searchsorted(passed + share * (1 - passed)))
        return float(self.outcomes[min(max(index, first), len(self.outcomes) - 1)])
