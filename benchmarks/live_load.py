"""What the server's benchmarks share: `fusewise serve` as a process, and light chargers.

Everything stays on loopback. Needs Linux, for /proc.
"""

import asyncio
import base64
import gc
import math
import os
import random
import resource
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import httpx
import orjson
import uvloop
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidHandshake

TOKEN = "benchmark"
CAR_A = 16
PATIENCE_S = 120
INTERVAL_S = 10
FACTORY_SETTINGS = {
    "SupportedFeatureProfiles": "Core,SmartCharging,RemoteTrigger",
    "ChargeProfileMaxStackLevel": "3",
    "ChargingScheduleAllowedChargingRateUnit": "Current",
    "ChargingScheduleMaxPeriods": "24",
    "MeterValuesSampledData": (
        "Energy.Active.Import.Register,Power.Active.Import,Current.Import,Voltage"
    ),
    "MeterValueSampleInterval": "60",
}


def run(work):
    """Without the garbage collector, whose pauses here would be blamed on the server."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    gc.disable()
    return uvloop.run(work)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def percentile(values, share):
    return sorted(values)[math.ceil(len(values) * share) - 1]


def spread_ms(times_s):
    shares = {"median": 0.5, "99%": 0.99, "99.9%": 0.999, "worst": 1}
    return ", ".join(f"{k} {percentile(times_s, v) * 1000:.1f} ms" for k, v in shares.items())


class Process:
    def __init__(self, pid):
        self.pid = pid

    def cpu_s(self):
        """User and system time, of all its threads."""
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def resident_kib(self):
        pages = Path(f"/proc/{self.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE") // 1024


@contextmanager
def started(*command, log=None, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("FUSEWISE_")}
    with subprocess.Popen(list(map(str, command)), env=environment | variables, stderr=log) as it:
        try:
            yield Process(it.pid)
        finally:
            it.terminate()


class Installation:
    """A folder of site files and data, served with the default settings and log."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.ocpp_port, self.http_port = free_port(), free_port()
        self.api = httpx.AsyncClient(
            base_url=f"http://127.0.0.1:{self.http_port}",
            headers={"Authorization": f"Bearer {TOKEN}"},
            timeout=PATIENCE_S,
            trust_env=False,
        )

    def add_site(self, name, chargers, limit_a, *settings):
        lines = ['tag_auth = "none"', f"circuits.main.limit_a = {limit_a}", *settings]
        lines += [f'chargers.{charger}.circuit = "main"' for charger in chargers]
        (self.folder / f"{name}.toml").write_text("\n".join(lines))

    @contextmanager
    def serving(self):
        command = [sys.executable, "-m", "csms", "serve", self.folder, "--ocpp-host", "127.0.0.1"]
        command += ["--ocpp-port", self.ocpp_port, "--http-port", self.http_port]
        command += ["--data-dir", self.folder / "data"]
        with (
            (self.folder / "log").open("a") as log,
            started(*command, log=log, FUSEWISE_API_TOKEN=TOKEN) as process,
        ):
            yield process

    async def ready(self):
        for _ in range(PATIENCE_S * 50):
            with suppress(httpx.TransportError):
                return (await self.api.get("/healthz")).raise_for_status()
            await asyncio.sleep(0.02)
        raise SystemExit(f"The server did not start:\n{(self.folder / 'log').read_text()}")

    def stored_readings(self):
        with closing(sqlite3.connect(self.folder / "data" / "fusewise.db")) as db:
            return db.execute("SELECT count(session) FROM readings").fetchone()[0]


class Fuse:
    """Sums the chargers' own currents, so it owes nothing to the server's books."""

    def __init__(self, limit_a):
        self.limit_a = limit_a
        self.load_a = self.worst_a = 0.0

    def add(self, amps):
        self.load_a += amps
        self.worst_a = max(self.worst_a, self.load_a)


def now():
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def meter_values(transaction, register_wh, amps, jitter_a):
    """Eight samples, whose last digits vary as a real meter's do."""
    currents_a = [max(0, amps - random.random() * jitter_a) for _ in range(3)]
    values = [
        ("Energy.Active.Import.Register", "Wh", None, register_wh),
        ("Power.Active.Import", "W", None, sum(currents_a) * 230),
        *(("Current.Import", "A", f"L{n}", a) for n, a in enumerate(currents_a, 1)),
        *(("Voltage", "V", f"L{n}-N", 229 + random.random() * 2) for n in (1, 2, 3)),
    ]
    samples = [
        {"value": f"{value:.1f}", "context": "Sample.Periodic", "measurand": name, "unit": unit}
        | ({"phase": phase} if phase else {})
        for name, unit, phase, value in values
    ]
    reading = {"timestamp": now(), "sampledValue": samples}
    return {"connectorId": 1, "transactionId": transaction, "meterValue": [reading]}


class Charger:
    """Has one call in flight, and a three-phase car that follows its TxProfile at once."""

    def __init__(self, identity, port, fuse=None, password=""):
        self.identity, self.password, self.fuse = identity, password, fuse or Fuse(math.inf)
        self.url = f"ws://127.0.0.1:{port}/ocpp/{identity}"
        self.transaction = self.readings = self.register_wh = self.draw_a = self.calls_taken = 0
        self.periods = []
        self.settings = dict(FACTORY_SETTINGS)
        self.on_cut = None
        self.jitter_a = 0.4
        self.turn = asyncio.Lock()

    async def join(self):
        """Tries again every half second, which is far keener than a real charger."""
        login = base64.b64encode(f"{self.identity}:{self.password}".encode()).decode()
        options = {"subprotocols": ["ocpp1.6"], "compression": None, "proxy": None}
        options |= {"ping_interval": None, "open_timeout": 30}
        options["additional_headers"] = {"Authorization": f"Basic {login}"}
        async with asyncio.timeout(PATIENCE_S):
            while True:
                try:
                    self.link = await connect(self.url, **options)
                    break
                except (OSError, InvalidHandshake):
                    await asyncio.sleep(0.5)
        self.reader = asyncio.create_task(self._read(self.link))

    async def call(self, action, **payload):
        async with asyncio.timeout(PATIENCE_S), self.turn:
            id, self.reply = str(uuid4()), asyncio.get_running_loop().create_future()
            await self.link.send(orjson.dumps([2, id, action, payload]), text=True)
            reply = await self.reply
        if reply[:2] != [3, id]:
            raise RuntimeError(f"{action} was answered with {reply}")
        return reply[2]

    async def boot(self):
        await self.join()
        await self.call("BootNotification", chargePointVendor="Bench", chargePointModel="One")
        await self.say("Available")

    async def plug_in(self):
        start = {"connectorId": 1, "idTag": "TAG", "meterStart": 0, "timestamp": now()}
        self.transaction = (await self.call("StartTransaction", **start))["transactionId"]
        await self.say("Charging")

    async def say(self, status):
        await self.call("StatusNotification", connectorId=1, status=status, errorCode="NoError")

    async def report(self):
        self._follow()
        self.register_wh += self.draw_a * 690 * INTERVAL_S / 3600
        payload = meter_values(self.transaction, self.register_wh, self.draw_a, self.jitter_a)
        await self.call("MeterValues", **payload)
        self.readings += 1

    async def keep_reporting(self, on_reply=lambda waited_s: None):
        """On a fixed beat. A wait counts from when the reading was due, so none is hidden."""
        due_s = time.monotonic() + random.random() * INTERVAL_S
        self.is_reporting = True
        while self.is_reporting:
            await asyncio.sleep(due_s - time.monotonic())
            began_s = min(due_s, time.monotonic())
            await self.report()
            on_reply(time.monotonic() - began_s)
            due_s += INTERVAL_S

    async def _read(self, link):
        with suppress(ConnectionClosed):
            while True:
                frame = orjson.loads(await link.recv(decode=False))
                if frame[0] != 2:
                    if not self.reply.done():
                        self.reply.set_result(frame)
                    continue
                self.calls_taken += 1
                await link.send(orjson.dumps([3, frame[1], self._answer(*frame[2:])]), text=True)

    def _answer(self, action, payload):
        if action == "GetConfiguration":
            keys = [{"key": k, "value": v, "readonly": False} for k, v in self.settings.items()]
            return {"configurationKey": keys}
        if action == "ClearChargingProfile":
            return {"status": "Unknown"}  # No other backend has left any.
        if action == "ChangeConfiguration":
            self.settings[payload["key"]] = payload["value"]
        elif "transactionId" in (profile := payload.get("csChargingProfiles", {})):
            self._take(profile["chargingSchedule"])
        return {"status": "Accepted"}

    def _take(self, schedule):
        start_s = datetime.fromisoformat(schedule.get("startSchedule") or now()).timestamp()
        periods = schedule["chargingSchedulePeriod"]
        self.periods = [(start_s + each["startPeriod"], each["limit"]) for each in periods]
        self._follow()

    def _follow(self):
        begun = [limit_a for from_s, limit_a in self.periods if from_s <= time.time()]
        before_a, self.draw_a = self.draw_a, min(CAR_A, begun[-1] if begun else self.draw_a)
        self.fuse.add(self.draw_a - before_a)
        if self.on_cut and self.draw_a < before_a:
            self.on_cut(self)


async def until_quiet(chargers, calls_per_s=0):
    """Wait until every car charges and the server's calls have died down to that rate."""
    counts, waiting = [], 0
    for _ in range(5 * PATIENCE_S):
        counts.append(sum(charger.calls_taken for charger in chargers))
        waiting = sum(bool(charger.transaction and not charger.draw_a) for charger in chargers)
        if len(counts) > 4 and counts[-1] - counts[-5] <= 4 * calls_per_s and not waiting:
            return
        await asyncio.sleep(1)
    raise SystemExit(f"The server did not come to rest, and {waiting} cars have no current.")


async def in_turns(work, chargers, at_a_time=100):
    """Some at a time, as fast as the server takes them."""
    waiting = iter(chargers)

    async def take_turns():
        for charger in waiting:
            await work(charger)

    await asyncio.gather(*(take_turns() for _ in range(at_a_time)))


async def fill(chargers, then=lambda charger: None):
    """The chargers connect and are set up. After that a car comes to each."""

    async def plug_in(charger):
        await charger.plug_in()
        then(charger)

    for step in (Charger.boot, plug_in):
        await in_turns(step, chargers)
        await until_quiet(chargers, len(chargers) // 50)
