"""Habits follow the clock on the wall, so they are compared in wall seconds.

Wall seconds count from 1970 as if the site's clock were UTC. Every day has 86,400 of them.
"""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from scheduler.forecast.spread import Floats

DAY_S = 86_400
_WALL_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH_WEEKDAY = _WALL_EPOCH.weekday()
_SHORTEST_SEASON_S = 20 * DAY_S
"""No zone changes its clocks there and back within this."""


def to_wall_s(epoch_s: float, zone: tzinfo) -> float:
    offset = datetime.fromtimestamp(epoch_s, zone).utcoffset()
    return epoch_s + (offset.total_seconds() if offset else 0)


def after(start_s: float, wall_spans_s: Floats, zone: tzinfo) -> Floats:
    """When the site's clock has moved on by each span since `start_s`, in epoch seconds."""
    start_wall_s, longest_s = to_wall_s(start_s, zone), float(wall_spans_s.max())
    shift_s = to_wall_s(start_s + longest_s, zone) - start_wall_s - longest_s
    plain_s = start_s + wall_spans_s
    if abs(shift_s) < 1 and longest_s < _SHORTEST_SEASON_S:
        return plain_s
    epoch = _WALL_EPOCH.replace(tzinfo=zone)
    walls_s = (start_wall_s + wall_spans_s).tolist()
    ends_s = np.array([(epoch + timedelta(seconds=wall_s)).timestamp() for wall_s in walls_s])
    # In the hour that comes twice, the first reading of the clock may lie before the start.
    return np.where(ends_s > start_s, ends_s, plain_s)


def weekdays(wall_s: Floats) -> NDArray[np.int64]:
    """Monday is 0."""
    return (wall_s // DAY_S + _EPOCH_WEEKDAY).astype(np.int64) % 7
