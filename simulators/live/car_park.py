"""A site's chargers as live OCPP clients, with cars to plug into them."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Self

from scheduler.site.grid import ConnectorId, Currents, Grid
from scheduler.site.model import Site
from simulators.cars.car import Car
from simulators.cars.models import MODELS, Model
from simulators.chargers.charge_point import ChargePoint
from simulators.chargers.outlet import Outlet
from simulators.chargers.quirks import Quirks
from simulators.judge import Judge
from simulators.live.link import Link
from simulators.live.timeline import Timeline

DEFAULT_TAG = "FUSEWISE"

_POLL_S = 0.02
_GOODBYE_S = 3


class CarPark:
    """Use it as `async with CarPark(site, url).running() as park`.

    Its currents are the true ones: they come from the cars and the chargers' own profile stacks,
    whatever the backend believes and whether or not it is there. `passwords` and `quirks` are by
    charger. Raises `InputError` for a bad URL.
    """

    def __init__(
        self,
        site: Site,
        url: str,
        *,
        passwords: Mapping[str, str] | None = None,
        quirks: Mapping[str, Quirks] | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.site = site
        grid, passwords, quirks = Grid(site), passwords or {}, quirks or {}
        points = [ChargePoint(grid.connectors_of(name), quirks.get(name)) for name in site.chargers]
        self._timeline = Timeline(site, points, clock)
        self.links = {p.id: Link(p, self._timeline, url, passwords.get(p.id)) for p in points}
        self._outlets = {outlet.connector.id: outlet for p in points for outlet in p.outlets}
        self.arrivals = 0

    @asynccontextmanager
    async def running(self) -> AsyncIterator[Self]:
        tasks = [asyncio.create_task(link.run()) for link in self.links.values()]
        try:
            yield self
        finally:
            for task in tasks:
                task.cancel()
            outcomes = await asyncio.gather(*tasks, return_exceptions=True)
            self._timeline.close()
            for outcome in outcomes:
                if isinstance(outcome, Exception):
                    raise outcome

    @property
    def judge(self) -> Judge:
        """Up to date as of this call. It has seen every instant since the car park was made."""
        self._timeline.refresh()
        return self._timeline.judge

    @property
    def outlets(self) -> Mapping[ConnectorId, Outlet]:
        """Up to date as of this call."""
        self._timeline.refresh()
        return self._outlets

    @property
    def is_online(self) -> bool:
        """Every charger is connected and accepted."""
        return all(link.point.is_online for link in self.links.values())

    def currents_a(self, connector: ConnectorId) -> Currents:
        """What flows through a connector now, by grid phase."""
        outlet = self.outlets[connector]
        return outlet.connector.to_grid(outlet.currents_a)

    def free_outlet(self, charger: str | None) -> Outlet | None:
        """One of this charger's if it has any free, or else the site's first."""
        own = self.links[charger].point.outlets if charger in self.links else []
        return next((o for o in (*own, *self._outlets.values()) if o.car is None), None)

    def plug(
        self,
        connector: ConnectorId,
        model: Model | str,
        energy_kwh: float = 50,
        tag: str | None = DEFAULT_TAG,
    ) -> Car:
        """Plug in a car and present a tag. Without a tag it waits for a remote start."""
        point, outlet = self.links[connector.charger].point, self._outlets[connector]
        if outlet.car is not None:
            raise ValueError(f"{connector} has a car already")
        model = MODELS[model] if isinstance(model, str) else model
        with self._timeline.event(point) as now:
            car = Car(model, energy_kwh, outlet.connector, now)
            point.plug(connector.number, car, tag, now)
        self.arrivals += 1
        return car

    def unplug(self, connector: ConnectorId) -> None:
        point = self.links[connector.charger].point
        with self._timeline.event(point) as now:
            point.unplug(connector.number, now)

    def reboot(self, charger: str) -> None:
        """Take a charger's power away for an instant."""
        link = self.links[charger]
        link.cut()
        with self._timeline.event(link.point) as now:
            link.point.reboot(now)
        link.restore()

    def set_other_load(self, circuit: str, currents_a: Sequence[float]) -> None:
        """Set what the building draws on a circuit. Until then it is `other_load_a`."""
        self.judge.set_other_load(circuit, currents_a)

    async def until(self, condition: Callable[[], object], timeout_s: float = 30) -> None:
        """Wait for a condition to hold. Raises `TimeoutError`."""
        async with asyncio.timeout(timeout_s):
            while not condition():  # noqa: ASYNC110 - currents change without any event
                await asyncio.sleep(_POLL_S)

    async def empty(self) -> None:
        """Unplug every car, and give connected chargers a moment to report that."""
        for connector, outlet in self._outlets.items():
            if outlet.car:
                self.unplug(connector)
        links = self.links.values()
        with suppress(TimeoutError):
            await self.until(
                lambda: all(link.is_idle for link in links if link.point.is_online), _GOODBYE_S
            )
