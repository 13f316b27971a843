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

    def level_a(self, now: float, car_since_s: float | None = None) -> float:
        """The limit on a correct clock, for a car that started then or else is starting now."""
        if self.step_s is None:
            return self.first_a
        origin_s = (now if car_since_s is None else car_since_s) if self.from_car_start else 0
        return self.then_a if now >= origin_s + self.step_s else self.first_a
