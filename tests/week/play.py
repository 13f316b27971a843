"""Plays the scene through the real server, with faults, and compares its records with the truth."""

import asyncio
import gc
import itertools
import json
import os
import random
import sys
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from datetime import datetime
from unittest.mock import patch

import httpx
from websockets.asyncio.server import serve

from csms.server import running
from csms.settings import Settings
from scheduler.site.grid import ConnectorId
from simulators.cars.car import Car
from simulators.cars.choice import model_for
from simulators.live.car_park import CarPark
from tests.week import scene
from tests.week.fast_loop import fast_runner
from tests.week.scene import HOUR_S, METER_S, SITE

LEAST_JUMP_S = 10
CAP_KW = 4.2
RISE_EXCUSED_S = SITE.meters["grid"].stale_s + SITE.control.wait_s
"""For so long, limits from before a rise in building load can be in force."""


@dataclass
class Stay:
    tag: str
    arrival_s: float
    wanted_wh: float
    is_booked: bool
    car: Car
    drawn_wh: float = 0
    cost: float = 0
    records: list = field(default_factory=list)
    """More than one if a reboot has ended its transaction."""

    def count(self, now):
        price_per_kwh = scene.price_per_kwh(now - METER_S / 2)
        self.cost += (self.car.delivered_wh - self.drawn_wh) / 1000 * price_per_kwh
        self.drawn_wh = self.car.delivered_wh


def play(folder, start_s, end_s, visits, *, seed=0, fault_every_s=2 * HOUR_S):
    """Visits that end before `start_s` are the site's history."""
    with fast_runner(LEAST_JUMP_S) as runner:
        week = Week(folder, start_s, end_s, seed)
        runner.run(week.run(visits, fault_every_s))
    return week


class Week:
    def __init__(self, folder, start_s, end_s, seed):
        self.stays, self.sessions, self.bookings, self.sizes = [], [], [], []
        self.faults, self.alerts = Counter(), Counter()
        self._folder, self._start_s, self._end_s, self._seed = folder, start_s, end_s, seed
        self._rng = random.Random(seed)
        self.capped_kw = 0
        self._down = set()
        self._server = AsyncExitStack()
        self._ports = {"ocpp_port": 0, "http_port": 0}

    def clock(self):
        return self._start_s + self._loop.time()

    async def run(self, visits, fault_every_s):
        self._loop = asyncio.get_running_loop()
        async with self._price_service(), self._server:
            server = await self._start_server()
            self._park = CarPark(SITE, server.ocpp_url, quirks=scene.QUIRKS, clock=self.clock)
            self._api = httpx.AsyncClient(
                base_url=f"{server.http_url}/api/v1",
                headers={"Authorization": f"Bearer {server.api_token}"},
                trust_env=False,
                timeout=None,
                limits=httpx.Limits(max_keepalive_connections=0),
            )
            async with self._api, self._park.running():
                await self._commission(visits)
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._feed_meter())
                    tasks.create_task(self._cause_faults(fault_every_s))
                    tasks.create_task(self._measure_sizes())
                    tasks.create_task(self._let_cars_come(visits))
                self.judge = self._park.judge
                await self._fetch_records()

    def problems(self):
        """All that is amiss, but for growth."""
        if self.judge.seconds_over:
            yield f"{self.judge.seconds_over:.1f} s of overload, up to {self.judge.worst_ratio:.1%}"
        if self.capped_kw > CAP_KW:
            yield f"{self.capped_kw:.2f} kW flowed under the cap"
        if self.standing_alerts:
            yield f"alerts still stand: {self.standing_alerts}"
        if sum(len(stay.records) for stay in self.stays) != len(self.sessions):
            yield "a session belongs to no stay"
        for stay in self.stays:
            name, records = f"{stay.tag} at {scene.local(stay.arrival_s):%a %H:%M}", stay.records
            if any(r["active"] or r["flags"] or r["cost"] is None for r in records):
                yield f"{name} is open, flagged or has no cost: {records}"
                continue
            energy_wh, cost = (sum(r[key] for r in records) for key in ("energy_wh", "cost"))
            # OCPP gives a start and a stop in whole watt-hours.
            if abs(energy_wh - stay.drawn_wh) > len(records):
                yield f"{name} drew {stay.drawn_wh:.0f} Wh, and {energy_wh:.0f} are on record"
            if abs(cost - stay.cost) > 0.01 + 0.005 * stay.cost:
                yield f"{name} cost {stay.cost:.3f}, and {cost:.3f} is on record"

    async def _until(self, time_s):
        await asyncio.sleep(min(time_s, self._end_s) - self.clock())

    async def _ask(self, method, path, body=None):
        while "server" in self._down:  # noqa: ASYNC110
            await asyncio.sleep(METER_S)
        answer = await self._api.request(method, path, json=body)
        assert answer.is_success, f"{method} {path}: {answer.text}"
        return answer.json() if answer.content else None

    async def _start_server(self):
        settings = Settings.model_construct(
            ocpp_host="127.0.0.1", data_dir=self._folder, **self._ports
        )
        server = await self._server.enter_async_context(running([SITE], settings, clock=self.clock))
        urls = {"ocpp_port": server.ocpp_url, "http_port": server.http_url}
        self._ports = {name: httpx.URL(url).port for name, url in urls.items()}
        alerts = self._server.enter_context(server.parts.bus.subscribe(only="alert"))
        self._server.callback(asyncio.create_task(self._count(alerts)).cancel)
        return server

    async def _count(self, alerts):
        while True:
            events = await alerts.take()
            self.alerts.update(e.details["kind"] for e in events if e.details["state"] == "raised")

    @asynccontextmanager
    async def _price_service(self):
        """Answers as aWATTar does."""

        def answer(connection, request):
            if "prices" in self._down:
                return connection.respond(503, "")
            query = httpx.URL(request.path).params
            start_s, end_s = (int(query[key]) // 1000 for key in ("start", "end"))
            data = [
                {
                    "start_timestamp": 1000 * hour_s,
                    "end_timestamp": 1000 * (hour_s + HOUR_S),
                    "marketprice": scene.market_per_mwh(hour_s),
                    "unit": "Eur/MWh",
                }
                for hour_s in range(start_s, end_s, HOUR_S)
                if hour_s < scene.published_until_s(self.clock())
            ]
            return connection.respond(200, json.dumps({"object": "list", "data": data}))

        async with serve(None, "127.0.0.1", 0, process_request=answer) as service:
            url = f"http://127.0.0.1:{service.sockets[0].getsockname()[1]}"
            with patch.dict(os.environ, FUSEWISE_AWATTAR_URL=url, no_proxy="127.0.0.1"):
                yield

    async def _commission(self, visits):
        for tag in sorted({visit.tag for visit in visits}):
            await self._ask("PUT", f"/tags/{tag}", {})
        past = [_stated(visit) for visit in visits if visit.departure_s < self._start_s]
        await self._ask("POST", "/sites/yard/history", {"sessions": past})

    async def _feed_meter(self):
        """The judge sees a rise in building load only once the promise covers it."""
        while (now := self.clock()) < self._end_s:
            true_a = scene.building_a(now)
            judged_a = list(map(min, true_a, scene.building_a(now - RISE_EXCUSED_S)))
            self._park.set_other_load("main", judged_a)
            phases = zip(self._park.judge.currents_a("main"), true_a, judged_a, strict=True)
            reading = {"currents_a": [total + true - judged for total, true, judged in phases]}
            for stay in self.stays[-2 * len(SITE.chargers) :]:
                stay.count(now)
            if not self._down & {"meter", "server"}:
                await self._post_reading(json.dumps(reading))
            await asyncio.sleep(METER_S - self.clock() % METER_S)

    async def _post_reading(self, body):
        """By hand, since httpx would cost as much as the whole server."""
        reader, writer = await asyncio.open_connection("127.0.0.1", self._ports["http_port"])
        head = ["POST /api/v1/sites/yard/meters/grid HTTP/1.0", f"Content-Length: {len(body)}"]
        head += [f"Authorization: {self._api.headers['Authorization']}"]
        writer.write("\r\n".join([*head, "", body]).encode())
        answer = await reader.read()
        writer.close()
        assert b" 204 " in answer, answer

    async def _let_cars_come(self, visits):
        async with asyncio.TaskGroup() as tasks:
            for name in SITE.chargers:
                own = [visit for visit in visits if visit.charger == name]
                tasks.create_task(self._use(ConnectorId(name), own))

    async def _use(self, connector, visits):
        """Every other stay is booked. The rest are left to the forecasts."""
        for number, visit in enumerate(visits):
            if not self._start_s + 60 < visit.arrival_s < visit.departure_s < self._end_s:
                continue
            if is_booked := number % 2 == 1:
                await self._until(visit.arrival_s - 3 * HOUR_S)
                booking = _stated(visit) | {"charger": visit.charger}
                await self._ask("POST", "/sites/yard/bookings", booking)
            await self._until(visit.arrival_s)
            wiring = self._park.outlets[connector].connector
            model = model_for(visit, wiring, "realistic", self._seed)
            car = self._park.plug(connector, model, visit.energy_kwh, visit.tag)
            stay = Stay(visit.tag, self.clock(), 1000 * visit.energy_kwh, is_booked, car)
            self.stays.append(stay)
            await self._until(visit.departure_s)
            self._park.unplug(connector)
            stay.count(self.clock())

    async def _cause_faults(self, every_s):
        """The server stops only once, and early, so that its growth has time to show."""
        others = itertools.cycle(["network", "reboot", "meter", "cap", "prices"])
        kinds = itertools.chain(itertools.islice(others, 4), ["server"], others)
        for time_s in range(int(self._start_s + every_s), int(self._end_s - every_s), every_s):
            await self._until(time_s + METER_S / 2)
            kind = next(kinds)
            self.faults[kind] += 1
            self._down.add(kind)
            await self._suffer(kind, min(every_s, self._rng.uniform(300, HOUR_S)))
            self._down.remove(kind)

    async def _suffer(self, kind, duration_s):
        busy = [connector.charger for connector, o in self._park.outlets.items() if o.car]
        charger = self._rng.choice(busy or list(SITE.chargers))
        match kind:
            case "network":
                self._park.links[charger].cut()
            case "reboot":
                self._park.reboot(charger)
            case "cap":
                await self._ask("PUT", "/sites/yard/cap", {"limit_kw": CAP_KW, "duration_s": 1800})
                for _ in range(10):
                    await asyncio.sleep(120)
                    amps = sum(sum(outlet.currents_a) for outlet in self._park.outlets.values())
                    self.capped_kw = max(self.capped_kw, amps * SITE.voltage / 1000)
            case "server":
                await self._server.aclose()
        await asyncio.sleep(duration_s)
        self._park.links[charger].restore()
        if kind == "server":
            await self._start_server()

    async def _measure_sizes(self):
        for time_s in range(int(self._start_s), int(self._end_s), 24 * HOUR_S)[1:]:
            await self._until(time_s - 615)
            gc.collect()
            self.sizes.append((len(asyncio.all_tasks()), sys.getallocatedblocks()))

    async def _fetch_records(self):
        self.sessions = (await self._ask("GET", "/sessions?limit=500"))["items"]
        since = scene.local(self._start_s).date()
        path = f"/sites/yard/bookings?limit=500&since={since}T00:00:00Z"
        self.bookings = (await self._ask("GET", path))["items"]
        self.history = await self._ask("GET", "/sites/yard/history")
        self.standing_alerts = (await self._ask("GET", "/sites/yard"))["alerts"]
        for record in self.sessions:
            started_s = datetime.fromisoformat(record["started_at"]).timestamp()
            own = [s for s in self.stays if s.tag == record["tag"] and s.arrival_s < started_s + 60]
            if own:
                own[-1].records.append(record)


def _stated(visit):
    return {
        "tag": visit.tag,
        "arrival": scene.local(visit.arrival_s).isoformat(),
        "departure": scene.local(visit.departure_s).isoformat(),
        "energy_kwh": visit.energy_kwh,
    }
