"""The installer's two questions. An answer has to hold on every seed."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Literal

from simulators.sizing.fleets import Fleet
from simulators.sizing.trial import Bench, Unmanaged

# fmt: off
FUSES_A = (
    10, 16, 20, 25, 32, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800, 1000,
    1250, 1600, 2000, 2500, 3200, 4000, 5000, 6300,
)
FLEET_SIZES = (
    1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 70,
    80, 90, 100, 110, 125, 140, 160, 180, 200, 220, 250, 280, 320, 360, 400, 450, 500,
)
# fmt: on

Spread = Callable[..., Iterable[Any]]
"""Works like `map`, perhaps on several processes."""


@dataclass(frozen=True, slots=True)
class Trial:
    """One size that was tried. Each list has a value for each seed."""

    size: float
    """Cars a day, or the fuse in amps: whichever is being looked for."""
    fuse_a: float
    chargers: int
    managed_percent: list[float]
    """Of the energy that the same cars take when nothing holds them back."""
    unmanaged_peak_a: list[float]
    beyond_chargers_percent: float
    """The part of what drivers wanted that no fuse would have given them in time."""

    @property
    def unmanaged_load_percent(self) -> float:
        return 100 * max(self.unmanaged_peak_a) / self.fuse_a


@dataclass(frozen=True, slots=True)
class Answer:
    """A size is `None` if none on offer would do."""

    question: Literal["cars", "fuse"]
    given: float | None
    """The fuse in amps, or the cars a day; `None` for recorded days as they are."""
    wanted_percent: float
    managed: int | None
    unmanaged: int | None
    trials: list[Trial]
    """By rising size."""


class Sizer:
    def __init__(
        self, bench: Bench, fleet: Fleet, wanted_percent: float, seeds: int, spread: Spread = map
    ) -> None:
        self._bench, self._fleet, self._wanted_percent = bench, fleet, wanted_percent
        self._seeds, self._spread = range(seeds), spread
        self._unmanaged_runs: dict[int | None, list[Unmanaged]] = {}

    def most_cars(self, fuse_a: float) -> Answer:
        unmanaged = _last_that_holds(FLEET_SIZES, lambda cars: self._peak_a(cars) <= fuse_a, 1)
        managed, trials = self._search(
            FLEET_SIZES, unmanaged, lambda cars: self._try(cars, cars, fuse_a)
        )
        return Answer("cars", fuse_a, self._wanted_percent, managed, unmanaged, trials)

    def least_fuse(self, cars: int | None) -> Answer:
        other_load_a, peak_a = self._bench.layout.other_load_a, self._peak_a(cars)
        fuses_a = [fuse_a for fuse_a in reversed(FUSES_A) if fuse_a > other_load_a]
        unmanaged = min((fuse_a for fuse_a in fuses_a if fuse_a >= peak_a), default=None)
        managed, trials = self._search(
            fuses_a, unmanaged, lambda fuse_a: self._try(fuse_a, cars, fuse_a)
        )
        return Answer("fuse", cars, self._wanted_percent, managed, unmanaged, trials)

    def _search(
        self, sizes: Sequence[int], unmanaged: int | None, attempt: Callable[[int], Trial]
    ) -> tuple[int | None, list[Trial]]:
        trials = []

        def holds(size: int) -> bool:
            trials.append(attempt(size))
            return min(trials[-1].managed_percent) >= self._wanted_percent

        managed = _last_that_holds(sizes, holds, unmanaged or sizes[0])
        return managed, sorted(trials, key=lambda trial: trial.size)

    def _unmanaged(self, cars: int | None) -> list[Unmanaged]:
        if cars not in self._unmanaged_runs:
            days = [self._fleet.visits(cars, seed) for seed in self._seeds]
            runs = self._spread(self._bench.unmanaged, days, self._seeds)
            self._unmanaged_runs[cars] = list(runs)
        return self._unmanaged_runs[cars]

    def _peak_a(self, cars: int | None) -> float:
        return max(run.peak_a for run in self._unmanaged(cars))

    def _try(self, size: int, cars: int | None, fuse_a: float) -> Trial:
        runs = self._unmanaged(cars)
        days = [self._fleet.visits(cars, seed) for seed in self._seeds]
        managed_kwh = self._spread(self._bench.managed_kwh, days, repeat(fuse_a), self._seeds)
        possible_kwh = sum(run.delivered_kwh for run in runs)
        return Trial(
            size,
            fuse_a,
            max(run.chargers for run in runs),
            [_percent(kwh, run.delivered_kwh) for kwh, run in zip(managed_kwh, runs, strict=True)],
            [run.peak_a for run in runs],
            100 - _percent(possible_kwh, sum(run.wanted_kwh for run in runs)),
        )


def _percent(part: float, whole: float) -> float:
    return 100 * min(part / whole, 1) if whole else 100


def _last_that_holds(sizes: Sequence[int], holds: Callable[[int], bool], first: int) -> int | None:
    """`sizes` go from easy to hard. It doubles or halves from `first`, and then bisects.

    That keeps clear of fleets far larger than the answer, which would take long to replay.
    """
    low, high, index = 0, len(sizes), sizes.index(first)
    while low < high:
        if not holds(size := sizes[index]):
            high = index
            break
        low = index + 1
        twice_as_hard = (n for n in range(low, high) if not 0.51 < sizes[n] / size < 1.96)
        index = next(twice_as_hard, high - 1)
    low = bisect_left(sizes, True, low, high, key=lambda size: not holds(size))
    return sizes[low - 1] if low else None
