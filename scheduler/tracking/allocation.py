"""Divides one step's power among any number of cars, in time that grows linearly.

It knows power and nothing of wiring. For limits that a charger can be sent, see `strategy`.
"""

import math
from typing import Literal

import numpy as np

from scheduler.tracking.signals import URGENT, Floats

Mode = Literal["continuous", "on-off"]


def allocate(
    target_w: float, need: Floats, most_w: Floats, mode: Mode, *, limit_w: float = math.inf
) -> Floats:
    """Each car's power. Urgent cars outrank the target, and `limit_w` outranks both.

    The target and the limit are for the cars alone. A full car has a `most_w` of 0.
    """
    divide = in_proportion if mode == "continuous" else highest_first
    urgent_w = np.where(need >= URGENT, most_w, 0.0)
    if (taken_w := float(urgent_w.sum())) > limit_w:
        return divide(limit_w, need, urgent_w)
    return urgent_w + divide(min(target_w, limit_w) - taken_w, need, most_w - urgent_w)


def in_proportion(total_w: float, weights: Floats, most_w: Floats) -> Floats:
    """Shares by weight. What one cannot take goes to the others; a weight of 0 gets nothing."""
    most_w = np.where(weights > 0, most_w, 0.0)
    if total_w >= most_w.sum():
        return most_w
    shares_w = np.zeros_like(most_w)
    level, open_before = 0.0, -1
    # Each round hands on what the last one spilt, until a round fills nobody.
    while (open_now := int(np.count_nonzero(is_open := shares_w < most_w))) not in (0, open_before):
        level += max(total_w - shares_w.sum(), 0) / (weights * is_open).sum()
        np.minimum(level * weights, most_w, out=shares_w)
        open_before = open_now
    return shares_w


def highest_first(total_w: float, ranks: Floats, most_w: Floats) -> Floats:
    """Full power by falling rank, up to the first that does not fit. Ties keep their order."""
    # Halving around the median finds the last rank that is served without a sort.
    unsure_ranks, unsure_w, last_rank = ranks, most_w, math.inf
    while unsure_ranks.size:
        middle = unsure_ranks.size // 2
        median = np.partition(unsure_ranks, middle)[middle]
        is_above = unsure_ranks > median
        if (above_w := (unsure_w * is_above).sum()) > total_w:
            keep = np.flatnonzero(is_above)
        else:
            last_rank, left_w = median, total_w - above_w
            total_w = left_w - (unsure_w * (unsure_ranks == median)).sum()
            if total_w < 0:
                break
            keep = np.flatnonzero(unsure_ranks < median)
        unsure_ranks, unsure_w = unsure_ranks[keep], unsure_w[keep]
    is_on = ranks > last_rank
    if (tied := np.flatnonzero(ranks == last_rank)).size:
        is_on[tied] = np.cumsum(most_w[tied]) <= left_w
    return most_w * is_on
