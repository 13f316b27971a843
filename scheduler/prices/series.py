"""A value that changes in steps and may have gaps: a price per kWh, or a building's power."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple


class Span(NamedTuple):
    """Seconds since the epoch, the end excluded."""

    start_s: float
    end_s: float
    value: float


_START, _END = attrgetter("start_s"), attrgetter("end_s")


@dataclass(frozen=True, slots=True, init=False)
class Series:
    """Immutable. Outside its spans the value is unknown, which is `None` and never zero."""

    spans: tuple[Span, ...]
    """In order of time."""

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        """Raises `ValueError` if spans overlap, are empty, or have no finite value."""
        ordered = tuple(sorted(spans))
        if not all(span.start_s < span.end_s and math.isfinite(span.value) for span in ordered):
            raise ValueError("a span needs a length and a finite value")
        if any(first.end_s > second.start_s for first, second in pairwise(ordered)):
            raise ValueError("spans overlap")
        object.__setattr__(self, "spans", ordered)

    @classmethod
    def of_steps(cls, steps: Iterable[tuple[float, float]], end_s: float = math.inf) -> "Series":
        """From starts and values in any order, each holding until the next. A repeat replaces."""
        values = dict(steps)
        edges = [*sorted(start_s for start_s in values if start_s < end_s), end_s]
        return cls(Span(start_s, next_s, values[start_s]) for start_s, next_s in pairwise(edges))

    def __iter__(self) -> Iterator[Span]:
        return iter(self.spans)

    def __len__(self) -> int:
        return len(self.spans)

    def at(self, time_s: float) -> float | None:
        index = bisect_right(self.spans, time_s, key=_START) - 1
        return self.spans[index].value if index >= 0 and time_s < self.spans[index].end_s else None

    def between(self, start_s: float, end_s: float) -> "Series":
        return Series(self._cut(start_s, end_s))

    def gaps(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """The stretches between the two times in which the value is unknown."""
        edges = [start_s, *(edge for span in self._cut(start_s, end_s) for edge in span[:2]), end_s]
        return [gap for gap in zip(edges[::2], edges[1::2], strict=True) if gap[0] < gap[1]]

    def updated(self, newer: "Series") -> "Series":
        """`newer` wherever it is known, and this series in its gaps."""
        kept = (span for gap in newer.gaps(-math.inf, math.inf) for span in self._cut(*gap))
        return Series([*newer, *kept])

    def scaled(self, factor: float) -> "Series":
        return Series(Span(start_s, end_s, value * factor) for start_s, end_s, value in self)

    def plus(self, other: "Series") -> "Series":
        """The sum, which is known only where both are."""
        return Series(
            Span(start_s, end_s, value + span.value)
            for span in self
            for start_s, end_s, value in other._cut(span.start_s, span.end_s)
        )

    def mean(self, start_s: float, end_s: float) -> float | None:
        """Weighted by time, over the part that is known. `None` if no part is."""
        spans = self._cut(start_s, end_s)
        if len(spans) < 2:
            return spans[0].value if spans else None
        known_s = sum(span.end_s - span.start_s for span in spans)
        return sum((span.end_s - span.start_s) * span.value for span in spans) / known_s

    def by_slot(self, start_s: float, slot_s: float, slots: int) -> list[float | None]:
        edges = (start_s + slot * slot_s for slot in range(slots + 1))
        return [self.mean(*slot) for slot in pairwise(edges)]

    def cost(self, start_s: float, end_s: float, energy_kwh: float) -> float | None:
        """Of energy drawn evenly between two readings. `None` if a price in between is unknown."""
        if energy_kwh == 0:
            return 0.0
        if self.gaps(start_s, end_s):
            return None
        price = self.mean(start_s, end_s) if start_s < end_s else self.at(end_s)
        return None if price is None else price * energy_kwh

    def _cut(self, start_s: float, end_s: float) -> list[Span]:
        if start_s >= end_s:
            return []
        first = bisect_right(self.spans, start_s, key=_END)
        spans = list(self.spans[first : bisect_left(self.spans, end_s, first, key=_START)])
        if spans and spans[0].start_s < start_s:
            spans[0] = Span(start_s, spans[0].end_s, spans[0].value)
        if spans and spans[-1].end_s > end_s:
            spans[-1] = Span(spans[-1].start_s, end_s, spans[-1].value)
        return spans
