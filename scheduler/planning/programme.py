"""A sparse linear programme, with some whole-number columns, solved by HiGHS in stages.

Importing this module imports numpy and scipy, which takes a moment.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

from scheduler.errors import FusewiseError

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Terms = list[tuple[Indices, Floats | float]]
"""A sum: columns, each with its factor."""

GAP = 0.005
"""With whole-number columns, a solution this close to the bound counts as the best."""


class UnsolvedError(FusewiseError):
    """The solver ran out of time, or found that the rows contradict each other."""


class Programme:
    def __init__(self, time_limit_s: float) -> None:
        self._time_limit_s = time_limit_s
        self.lower, self.upper = np.empty(0), np.empty(0)
        self._is_whole = np.empty(0, dtype=bool)
        self._row_lower, self._row_upper = np.empty(0), np.empty(0)
        self._entries: list[tuple[NDArray[np.generic], ...]] = []
        self.values: Floats = np.empty(0)
        """The last solution."""

    @property
    def is_mixed(self) -> bool:
        return bool(self._is_whole.any())

    def columns(
        self, count: int, lower: ArrayLike = 0, upper: ArrayLike = np.inf, *, whole: bool = False
    ) -> Indices:
        first = len(self.lower)
        self.lower = np.append(self.lower, np.broadcast_to(lower, count))
        self.upper = np.append(self.upper, np.broadcast_to(upper, count))
        self._is_whole = np.append(self._is_whole, np.full(count, whole))
        return np.arange(first, first + count)

    def rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Indices:
        first = len(self._row_lower)
        self._row_lower = np.append(self._row_lower, np.broadcast_to(lower, count))
        self._row_upper = np.append(self._row_upper, np.broadcast_to(upper, count))
        return np.arange(first, first + count)

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike = 1.0) -> None:
        """Add to the matrix. The three are broadcast against each other."""
        parts = np.broadcast_arrays(rows, columns, factors)
        self._entries.append(tuple(part.ravel() for part in parts))

    def minimise(self, terms: Terms) -> None:
        """Raises `UnsolvedError`, and then leaves `values` as they were."""
        costs = np.zeros(len(self.lower))
        for columns, factors in terms:
            costs[columns] += factors
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = csc_array((factors, (rows, columns)), shape=(len(self._row_lower), len(costs)))
        result = milp(
            costs,
            integrality=self._is_whole,
            bounds=Bounds(self.lower, self.upper),
            constraints=LinearConstraint(matrix, self._row_lower, self._row_upper),
            options={
                "time_limit": self._time_limit_s,
                "mip_rel_gap": GAP,
                "presolve": self.is_mixed,
            },
        )
        if result.x is None:
            raise UnsolvedError(result.message)
        self.values = result.x

    def hold(self, terms: Terms, slack: float) -> None:
        """Keep a sum within `slack` of its present value in all later stages."""
        value = sum(float(np.sum(self.values[columns] * factors)) for columns, factors in terms)
        row = self.rows(1, upper=value + slack)
        for columns, factors in terms:
            self.add(row, columns, factors)
