"""Weighted shares in whole amps, after Simolin (2022)."""

import heapq
from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def water_fill(takers: Iterable[tuple[T, int, float]], try_raise: Callable[[T], bool]) -> None:
    """Give one amp at a time to whoever has the least for its weight, until nobody can take one.

    Each taker comes with its present amps and its weight. Ties go to the one listed first.
    """
    queue = [
        (amps / weight, place, amps, weight, taker)
        for place, (taker, amps, weight) in enumerate(takers)
    ]
    heapq.heapify(queue)
    while queue:
        _, place, amps, weight, taker = queue[0]
        if try_raise(taker):
            heapq.heapreplace(queue, ((amps + 1) / weight, place, amps + 1, weight, taker))
        else:
            heapq.heappop(queue)
