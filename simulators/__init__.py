"""Plays the world: cars, chargers and buildings, in virtual time or over websockets."""

from typing import TYPE_CHECKING

from scheduler.lazy import lazily

if TYPE_CHECKING:
    from simulators.live.car_park import CarPark

__all__ = ["CarPark"]

__getattr__ = lazily(__name__, {"CarPark": "simulators.live.car_park"})
