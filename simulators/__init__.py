"""Plays the world: cars, chargers and buildings, in virtual time or over websockets."""

from typing import TYPE_CHECKING

from scheduler.lazy import lazily

__all__ = ["CarPark"]

if TYPE_CHECKING:
    from simulators.live.car_park import CarPark
else:
    __getattr__ = lazily(__name__, {"live.car_park": ["CarPark"]})
