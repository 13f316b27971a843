"""Need for charge: one number for each car that says how badly it wants this step."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

URGENT = 1.0
"""The need of a car that leaves short unless it charges now."""

RELAXED = 0.1
"""The need of a car with ample time, or one that has its energy and could take more."""

Shape = Literal["original", "linear", "safe", "dynamic", "pow2", "pow4", "pow8"]
"""How need climbs from `RELAXED` to `URGENT` while a car waits.

- `original`: steps needed over steps left. It stays low for long, and then shoots up.
- `linear`: evenly, so that a driver who leaves early has more.
- `safe`: the mirror image of `original`, which shoots up first.
- `dynamic`: midway between `original` and `safe`.
- `pow2`, `pow4`, `pow8`: powers of `linear`.
"""


def need_for_charge(needed: Floats, left: Floats, stay: Floats, shape: Shape = "linear") -> Floats:
    """From `RELAXED` to `URGENT`.

    All three count steps: those `needed` at full power, those `left` until departure, and those of
    the whole `stay`, which may be infinite if the arrival is not known.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        need = needed / left
        if shape != "original":
            is_climbing = (need > RELAXED) & (need < URGENT) & (left <= stay)
            need = np.where(is_climbing, _reshape(needed, left, stay, shape), need)
    need = np.clip(need, RELAXED, np.nextafter(URGENT, 0))
    # The published rule waits for `needed >= left`, by when up to a step's energy is lost.
    need[needed > left - 1] = URGENT
    need[needed <= 0] = RELAXED
    return need


def _reshape(needed: Floats, left: Floats, stay: Floats, shape: Shape) -> Floats:
    left_at_foot = np.minimum(stay, needed / RELAXED)
    slope = (URGENT - needed / left_at_foot) / (left_at_foot - needed)

    def line(steps_left: Floats) -> Floats:
        return URGENT - slope * (steps_left - needed)

    linear = line(left)
    match shape:
        case "linear":
            return linear
        case "safe":
            return line(needed / linear)
        case "dynamic":
            return (line(needed / linear) + needed / left) / 2
        case _:
            return linear ** int(shape.removeprefix("pow"))
