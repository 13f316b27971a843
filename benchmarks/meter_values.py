"""Server CPU for one eight-sample MeterValues: `fusewise serve` against the `ocpp` package.

Fusewise stores each reading and steers by it. The stock ChargePoint only answers. Both run as
processes of their own under the same load, in turns. Needs Linux, for /proc.
"""

import argparse
import asyncio
import json
import os
import socket
import sqlite3
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed

WARM_UP_MESSAGES = 10


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def meter_values(transaction: int, count: int, limit_a: float) -> dict[str, Any]:
    amps = min(limit_a, 15.5 + count % 5 / 10)
    values = [
        ("Energy.Active.Import.Register", "Wh", None, count * 30),
        ("Power.Active.Import", "W", None, amps * 690),
        *(("Current.Import", "A", f"L{n}", amps) for n in (1, 2, 3)),
        *(("Voltage", "V", f"L{n}-N", 230.1) for n in (1, 2, 3)),
    ]
    samples = [
        {"value": f"{value:.1f}", "context": "Sample.Periodic", "measurand": name, "unit": unit}
        | ({"phase": phase} if phase else {})
        for name, unit, phase, value in values
    ]
    reading = {"timestamp": now(), "sampledValue": samples}
    return {"connectorId": 1, "transactionId": transaction, "meterValue": [reading]}


class Charger:
    """Keeps one call in flight, and has a 16 A car that keeps to its limit."""

    def __init__(self, link: ClientConnection) -> None:
        self.link = link
        self.replies: asyncio.Queue[list[Any]] = asyncio.Queue()
        self.reading = asyncio.create_task(self.read())
        self.transaction = self.calls = 0
        self.limit_a = 0.0
        self.may_charge = asyncio.Event()

    async def read(self) -> None:
        with suppress(ConnectionClosed):
            async for text in self.link:
                frame = json.loads(text)
                if frame[0] != 2:
                    self.replies.put_nowait(frame)
                    continue
                if "transactionId" in (profile := frame[3].get("csChargingProfiles", {})):
                    self.obey(profile["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"])
                answer = {} if frame[2] == "GetConfiguration" else {"status": "Accepted"}
                await self.link.send(json.dumps([3, frame[1], answer]))

    def obey(self, limit_a: float) -> None:
        self.limit_a = limit_a
        if limit_a:
            self.may_charge.set()

    async def call(self, action: str, **payload: Any) -> Any:
        self.calls += 1
        await self.link.send(json.dumps([2, str(self.calls), action, payload]))
        reply = await asyncio.wait_for(self.replies.get(), 60)
        if reply[:2] != [3, str(self.calls)]:
            raise SystemExit(f"{action} was answered with {reply}")
        return reply[2]

    async def begin(self) -> None:
        await self.call("BootNotification", chargePointVendor="Bench", chargePointModel="One")
        start = {"connectorId": 1, "idTag": "TAG", "meterStart": 0, "timestamp": now()}
        self.transaction = (await self.call("StartTransaction", **start))["transactionId"]
        await self.call("StatusNotification", connectorId=1, status="Charging", errorCode="NoError")
        await asyncio.wait_for(self.may_charge.wait(), 120)

    async def report(self, messages: int) -> None:
        for _ in range(messages):
            payload = meter_values(self.transaction, self.calls, self.limit_a)
            await self.call("MeterValues", **payload)


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


async def join(url: str) -> Charger:
    async with asyncio.timeout(60):
        while True:
            try:
                link = await connect(url, subprotocols=["ocpp1.6"], compression=None, proxy=None)
                return Charger(link)
            except ConnectionRefusedError:
                await asyncio.sleep(0.1)


async def cpu_us_per_message(pid: int, port: int, count: int, each: int, *, steers: bool) -> float:
    chargers = [await join(f"ws://127.0.0.1:{port}/CP{n}") for n in range(count)]
    for charger in [] if steers else chargers:
        charger.obey(16)
    await asyncio.gather(*(charger.begin() for charger in chargers))
    await asyncio.gather(*(charger.report(WARM_UP_MESSAGES) for charger in chargers))
    await asyncio.sleep(3)  # Set-up and the first limits are not what is measured.
    before_s = cpu_s(pid)
    await asyncio.gather(*(charger.report(each) for charger in chargers))
    await asyncio.sleep(1)  # The last batch is stored.
    spent_s = cpu_s(pid) - before_s
    await asyncio.gather(*(charger.link.close() for charger in chargers))
    return spent_s / (count * each) * 1e6


@contextmanager
def started(*arguments: object) -> Iterator[int]:
    environment = {k: v for k, v in os.environ.items() if not k.startswith("FUSEWISE_")}
    with subprocess.Popen([sys.executable, *map(str, arguments)], env=environment) as process:
        try:
            yield process.pid
        finally:
            process.terminate()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def measure_fusewise(count: int, each: int) -> float:
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "site.toml")
        lines = ['charger_auth = "none"', 'tag_auth = "none"']
        lines += [f"circuits.main.limit_a = {count * 20}", "control.settle_s = 1"]
        lines += [f'chargers.CP{n}.circuit = "main"' for n in range(count)]
        site.write_text("\n".join(lines))
        flags = f"--ocpp-host 127.0.0.1 --ocpp-port {port} --http-port 0 --log-level error".split()
        with started("-m", "csms", "serve", site, "--data-dir", folder, *flags) as pid:
            cost_us = asyncio.run(cpu_us_per_message(pid, port, count, each, steers=True))
        with closing(sqlite3.connect(Path(folder, "fusewise.db"))) as db:
            [stored] = db.execute("SELECT count(session) FROM readings").fetchone()
    if stored != count * (each + WARM_UP_MESSAGES):
        raise SystemExit(f"only {stored} readings were stored")
    return cost_us


def measure_stock(count: int, each: int) -> float:
    port = free_port()
    with started(__file__, "--stock-server", port) as pid:
        return asyncio.run(cpu_us_per_message(pid, port, count, each, steers=False))


async def stock_server(port: int) -> None:
    from ocpp.routing import on
    from ocpp.v16 import ChargePoint, call_result
    from websockets.asyncio.server import serve

    class Answering(ChargePoint):
        @on("BootNotification")
        def boot(self, **_: Any) -> Any:
            return call_result.BootNotification(now(), 300, "Accepted")

        @on("StartTransaction")
        def start_transaction(self, **_: Any) -> Any:
            return call_result.StartTransaction(1, {"status": "Accepted"})

        @on("StatusNotification")
        def status(self, **_: Any) -> Any:
            return call_result.StatusNotification()

        @on("MeterValues")
        def meter_values(self, **_: Any) -> Any:
            return call_result.MeterValues()

    async def answer(link: Any) -> None:
        with suppress(ConnectionClosed):
            await Answering(link.request.path, link).start()

    async with serve(answer, "127.0.0.1", port, subprotocols=["ocpp1.6"]) as server:
        await server.serve_forever()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chargers", type=int, default=200)
    parser.add_argument("--messages", type=int, default=100, help="from each charger")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--stock-server", type=int, metavar="PORT", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.stock_server:
        asyncio.run(stock_server(options.stock_server))
        return
    load = options.chargers, options.messages
    runs = [(measure_fusewise(*load), measure_stock(*load)) for _ in range(options.runs)]
    ours, stock = zip(*runs, strict=True)
    for name, costs_us in (("fusewise, stored and used", ours), ("ocpp, only answered", stock)):
        spread = f"{min(costs_us):.0f} to {max(costs_us):.0f}"
        print(f"{name:26} {statistics.median(costs_us):5.0f} µs a message ({spread})")
    print(f"{'ratio':26} {statistics.median(ours) / statistics.median(stock):5.2f}")


if __name__ == "__main__":
    main()
