"""Lets cars come and go at a live car park."""

import asyncio
from collections.abc import Iterable
from dataclasses import replace

from scheduler.site.grid import ConnectorId
from scheduler.visit import Visit
from simulators.cars.choice import model_for
from simulators.cars.models import Model
from simulators.live.car_park import DEFAULT_TAG, CarPark

MAX_TAG_LENGTH = 20
"""OCPP 1.6 allows no longer idTag."""


class Traffic:
    """Plays visits, which are in order of arrival, with the first one arriving at once.

    At a `speed` above 1 the day passes faster: stays, energies and the cars' lags all shrink by
    it, so that the currents are those of the real day. `tag` replaces each visit's own.
    """

    def __init__(
        self,
        park: CarPark,
        visits: Iterable[Visit],
        *,
        speed: float = 1,
        seed: int = 0,
        tag: str | None = None,
    ) -> None:
        self.turned_away = 0
        self._park, self._visits = park, visits
        self._speed, self._seed, self._tag = speed, seed, tag
        self._departures_s: dict[ConnectorId, float] = {}
        self._offset_s: float | None = None

    async def run(self) -> None:
        """Returns when the last car has left."""
        for visit in self._visits:
            await self._let_leave(visit.arrival_s)
            await self._wait_until(visit.arrival_s)
            self._arrive(visit)
        await self._let_leave(float("inf"))

    def _arrive(self, visit: Visit) -> None:
        if (outlet := self._park.free_outlet(visit.charger)) is None:
            self.turned_away += 1
            return
        connector = outlet.connector
        model = _hurried(model_for(visit, connector, "realistic", self._seed), self._speed)
        tag = (self._tag or visit.tag or DEFAULT_TAG)[:MAX_TAG_LENGTH]
        self._park.plug(connector.id, model, visit.energy_kwh / self._speed, tag)
        self._departures_s[connector.id] = visit.departure_s

    async def _let_leave(self, until_s: float) -> None:
        for connector, departure_s in sorted(self._departures_s.items(), key=lambda item: item[1]):
            if departure_s > until_s:
                return
            await self._wait_until(departure_s)
            self._park.unplug(connector)
            del self._departures_s[connector]

    async def _wait_until(self, visit_time_s: float) -> None:
        now = asyncio.get_running_loop().time()
        if self._offset_s is None:
            self._offset_s = now - visit_time_s / self._speed
        await asyncio.sleep(self._offset_s + visit_time_s / self._speed - now)


def _hurried(model: Model, speed: float) -> Model:
    return replace(
        model,
        start_s=model.start_s / speed,
        rise_s=model.rise_s / speed,
        fall_s=model.fall_s / speed,
        taper_a_per_s=model.taper_a_per_s and model.taper_a_per_s * speed,
    )
