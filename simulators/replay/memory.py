"""What a server would remember of drivers and their cars, as a replay goes on."""

import math
from collections.abc import Sequence

from scheduler.control.controller import Controller
from scheduler.control.messages import Driver
from scheduler.forecast.forecaster import Forecaster, PastSession
from scheduler.forecast.known_car import KnownCar
from scheduler.visit import Visit

RETRAIN_S = 12 * 3600


class Memory:
    """Of a replayed session it knows only what the controller saw, and not the energy wanted."""

    def __init__(
        self, controller: Controller, history: Sequence[Visit], *, forecasts: bool
    ) -> None:
        self._controller, self._forecasts = controller, forecasts
        self._stays = [
            PastSession(v.arrival_s, v.departure_s, v.energy_kwh, v.tag) for v in history
        ]
        self._cars: dict[str | None, KnownCar] = {}
        self._knows_a_driver = any(visit.tag for visit in history)
        self._trained_s = -math.inf

    def recall(self, tag: str | None, now: float) -> Driver:
        """Call before each session starts."""
        for lesson in self._controller.lessons():
            self._stays.append(lesson.stay)
            if lesson.car:
                self._cars[lesson.stay.tag], self._knows_a_driver = lesson.car, True
        if self._forecasts and self._knows_a_driver and now >= self._trained_s + RETRAIN_S:
            self._trained_s = now
            self._controller.set_forecaster(self._forecaster(), now)
        return Driver(tag, self._cars.get(tag))

    def _forecaster(self) -> Forecaster:
        site = self._controller.site
        return Forecaster(
            self._stays,
            site.timezone,
            default_stay_s=site.control.default_stay_s,
            default_energy_kwh=site.control.default_energy_kwh,
        )
