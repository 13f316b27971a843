"""A limit over time: one level, and optionally a step to a second."""

from typing import NamedTuple


class Schedule(NamedTuple):
    """`first_a`, then `then_a` for ever. It never expires, since no limit means full current."""

    first_a: float
    then_a: float
    step_s: float | None = None
    """When the step comes: `None` for never, else seconds since the epoch or the car's start."""
    from_car_start: bool = False

    @classmethod
    def plain(cls, amps: float) -> "Schedule":
        return cls(amps, amps)
