"""Runs the visits step by step over perfect links."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from scheduler.control.messages import Needs, Reading
from scheduler.site.grid import ConnectorId, Grid
from scheduler.site.model import Site
from simulators.cars.car import Car
from simulators.cars.choice import CarKind, car_for
from simulators.chargers.charge_point import ChargePoint
from simulators.chargers.commands import handle
from simulators.replay.fair_share import fair_shares, share_request
from simulators.replay.parking import Parking, Stay
from simulators.replay.result import Result, TraceRow
from simulators.virtual.server import Records, Server
from simulators.virtual.steering import StartSteering
from simulators.virtual.world import Link, World

BASELINES = ("uncontrolled", "fair-share")


@dataclass(frozen=True, slots=True)
class Setup:
    strategy: str
    cars: CarKind = "realistic"
    needs_are_known: bool = False
    seed: int = 0


def replay(
    site: Site,
    parking: Parking,
    setup: Setup,
    start_steering: StartSteering,
    *,
    trace: Callable[[TraceRow], object] | None = None,
    on_departure: Callable[[], object] | None = None,
) -> Result:
    return _Replay(site, parking, setup, start_steering, trace, on_departure).run()


def _fit_to_step(site: Site, step_s: int, *, cars_are_exact: bool) -> Site:
    """Stretch the site's timings as far as needed to hear from it only once a step."""
    control = site.control
    changes = {"meter_interval_s": step_s, "silence_s": max(control.silence_s, 2 * step_s)}
    if cars_are_exact:
        # A lease is renewed at the first step after half its time, which must come before its end.
        changes |= {"margin_a": 0, "settle_s": 0, "lease_s": max(control.lease_s, 2 * step_s + 2)}
    meters = {
        name: meter.model_copy(update={"stale_s": max(meter.stale_s, step_s + 1)})
        for name, meter in site.meters.items()
    }
    return site.model_copy(update={"control": control.model_copy(update=changes), "meters": meters})


class _Replay:
    def __init__(
        self,
        site: Site,
        parking: Parking,
        setup: Setup,
        start_steering: StartSteering,
        trace: Callable[[TraceRow], object] | None,
        on_departure: Callable[[], object] | None,
    ) -> None:
        self._parking, self._setup, self._step_s = parking, setup, parking.step_s
        self._trace, self._on_departure = trace, on_departure
        self._cars_are_exact = setup.cars != "realistic"
        self._is_steered = setup.strategy not in BASELINES
        self._site = site = _fit_to_step(site, self._step_s, cars_are_exact=self._cars_are_exact)
        self._grid = Grid(site)
        self._coming = deque(parking.stays)
        self._present: dict[ConnectorId, tuple[Stay, Car]] = {}
        self._shares: dict[ConnectorId, int] = {}
        self._delivered_wh = 0.0
        self._pauses = 0

        # The site has been in service for a while when the first car comes.
        self._opens_s = parking.stays[0].arrival_s if parking.stays else 0
        start_s = self._opens_s - math.ceil(site.control.wait_s / self._step_s) * self._step_s
        self._world = world = World(site, start_s)
        strategy = setup.strategy if self._is_steered else "off"
        world.server = self._server = Server(site, start_steering, Records(), start_s, strategy)
        for name in site.chargers:
            Link(world, ChargePoint(self._grid.connectors_of(name))).connect()

    def run(self) -> Result:
        world = self._world
        while world.now < self._opens_s:
            self._report()
            world.run_until(world.now + self._step_s)
        self._server.profile_writes = 0
        while self._coming or self._present:
            self._run_step()
        return self._result()

    def _run_step(self) -> None:
        world, now = self._world, int(self._world.now)
        was_empty = not self._present
        self._report()
        self._come_and_go(now)
        if self._setup.strategy == "fair-share":
            self._share_fairly()
        world.settle()
        world.weigh()
        if was_empty and not self._present:
            world.run_until(self._coming[0].arrival_s, steer=False)
            return
        world.run_until(now + self._step_s, steer=not self._cars_are_exact)
        for stay, car in self._present.values():
            car.advance(world.now)
            if self._trace:
                means_a = stay.connector.to_grid(each / self._step_s for each in car.amp_seconds)
                self._trace(TraceRow(now, stay.visit.row, car.highest_offer_a, means_a))
                car.amp_seconds, car.highest_offer_a = [0.0, 0.0, 0.0], 0.0

    def _report(self) -> None:
        """Stand in for a step's heartbeats, meter values and building meters."""
        if not self._is_steered:
            return
        controller, now = self._server.controller, self._world.now
        for name in self._site.chargers:
            controller.heard(name, now)
        for connector, (stay, car) in self._present.items():
            currents_a = car.currents_a[: len(stay.connector.terminals)]
            controller.reading(connector, Reading(currents_a, car.delivered_wh), now)
        for name, meter in self._site.meters.items():
            self._world.weigh()
            controller.meter_reading(name, self._world.judge.currents_a(meter.circuit), now)

    def _come_and_go(self, now: int) -> None:
        for stay, car in [pair for pair in self._present.values() if pair[0].departure_s <= now]:
            self._depart(stay, car)
        while self._coming and self._coming[0].arrival_s <= now:
            self._arrive(self._coming.popleft())

    def _arrive(self, stay: Stay) -> None:
        connector, setup, now = stay.connector.id, self._setup, self._world.now
        car = car_for(stay.visit, stay.connector, now, setup.cars, setup.seed)
        self._present[connector] = (stay, car)
        if setup.needs_are_known:
            needs = Needs(departure_s=stay.departure_s, energy_kwh=stay.visit.energy_kwh)
            self._server.records.stated_needs[connector] = needs
        link = self._world.links[connector.charger]
        link.charger.plug(connector.number, car, stay.visit.tag or "driver", now)
        link.flush()

    def _depart(self, stay: Stay, car: Car) -> None:
        connector = stay.connector.id
        link = self._world.links[connector.charger]
        link.charger.unplug(connector.number, self._world.now)
        link.flush()
        del self._present[connector]
        self._shares.pop(connector, None)
        self._delivered_wh += car.delivered_wh
        self._pauses += car.pauses
        if self._on_departure:
            self._on_departure()

    def _share_fairly(self) -> None:
        active = [stay.connector for stay, car in self._present.values() if not car.is_full]
        shares = fair_shares(self._grid, active)
        for connector in active:
            if (share_a := shares[connector.id]) != self._shares.get(connector.id):
                link, request = (
                    self._world.links[connector.id.charger],
                    share_request(connector, share_a),
                )
                handle(link.charger, "SetChargingProfile", request, self._world.now)
                link.flush()
                self._server.profile_writes += 1
        self._shares = shares

    def _result(self) -> Result:
        parking, judge = self._parking, self._world.judge
        return Result(
            strategy=self._setup.strategy,
            sessions=len(parking.visits),
            demanded_kwh=math.fsum(visit.energy_kwh for visit in parking.visits),
            delivered_kwh=self._delivered_wh / 1000,
            peak_kw=judge.peak_kw,
            pauses=self._pauses,
            worst_load_ratio=judge.worst_ratio,
            seconds_over=judge.seconds_over,
            turned_away=len(parking.turned_away),
            plugged_in_hours=sum(s.departure_s - s.arrival_s for s in parking.stays) / 3600,
            profile_writes=self._server.profile_writes,
        )
