"""Server CPU for one eight-sample MeterValues: `fusewise serve` against libraries.

Fusewise stores each reading and steers by it. The `ocpp` package's ChargePoint and npm's ocpp-rpc
only answer. Each runs as a process of its own under the same load, in turns.
"""

import argparse
import asyncio
import statistics
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from live_load import Charger, Installation, fill, free_port, now, run, started, until_quiet

WARM_UP_MESSAGES = 10

OCPP_RPC_SERVER = """
const { RPCServer } = require(process.argv[1]);
const server = new RPCServer({ protocols: ["ocpp1.6"], strictMode: true });
server.on("client", (client) => {
  client.handle("BootNotification", () =>
    ({ status: "Accepted", interval: 300, currentTime: new Date().toISOString() }));
  client.handle("StartTransaction", () =>
    ({ transactionId: 1, idTagInfo: { status: "Accepted" } }));
  client.handle("StatusNotification", () => ({}));
  client.handle("MeterValues", () => ({}));
});
server.listen(Number(process.argv[2]), "127.0.0.1");
"""


async def cpu_us_per_message(process, port, count, each, *, steers):
    chargers = [Charger(f"CP{n}", port) for n in range(count)]

    async def report(charger, messages):
        for _ in range(messages):
            await charger.report()

    for charger in [] if steers else chargers:
        charger.draw_a = 16
    await fill(chargers)
    await asyncio.gather(*(report(charger, WARM_UP_MESSAGES) for charger in chargers))
    await until_quiet(chargers)  # Set-up and the first limits are not what is measured.
    before_s = process.cpu_s()
    await asyncio.gather(*(report(charger, each) for charger in chargers))
    await asyncio.sleep(1)  # The last batch is stored.
    spent_s = process.cpu_s() - before_s
    await asyncio.gather(*(charger.link.close() for charger in chargers))
    return spent_s / (count * each) * 1e6


def measure_fusewise(count, each):
    with tempfile.TemporaryDirectory() as folder:
        ours = Installation(folder)
        ours.add_site("site", [f"CP{n}" for n in range(count)], count * 20, 'charger_auth = "none"')
        with ours.serving() as process:
            cost_us = run(cpu_us_per_message(process, ours.ocpp_port, count, each, steers=True))
        if (stored := ours.stored_readings()) != count * (each + WARM_UP_MESSAGES):
            raise SystemExit(f"only {stored} readings were stored")
    return cost_us


def measure_peer(command, count, each):
    port = free_port()
    with started(*command, port) as process:
        return run(cpu_us_per_message(process, port, count, each, steers=False))


async def stock_server(port: int) -> None:
    from ocpp.routing import on
    from ocpp.v16 import ChargePoint, call_result
    from websockets.asyncio.server import serve
    from websockets.exceptions import ConnectionClosed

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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chargers", type=int, default=200)
    parser.add_argument("--messages", type=int, default=100, help="from each charger")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--ocpp-rpc", type=Path, metavar="FOLDER", help="node_modules/ocpp-rpc")
    parser.add_argument("--stock-server", type=int, metavar="PORT", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.stock_server:
        asyncio.run(stock_server(options.stock_server))
        return
    peers = {"ocpp, only answered": [sys.executable, __file__, "--stock-server"]}
    if folder := options.ocpp_rpc:
        peers["ocpp-rpc, only answered"] = ["node", "-e", OCPP_RPC_SERVER, folder.resolve()]
    load = options.chargers, options.messages
    runs = [
        (measure_fusewise(*load), *(measure_peer(command, *load) for command in peers.values()))
        for _ in range(options.runs)
    ]
    columns = list(zip(*runs, strict=True))
    for name, costs_us in zip(["fusewise, stored and used", *peers], columns, strict=True):
        median_us, spread = (
            statistics.median(costs_us),
            f"{min(costs_us):.0f} to {max(costs_us):.0f}",
        )
        times = statistics.median(columns[1]) / median_us
        print(f"{name:26} {median_us:5.0f} µs a message ({spread}), 1/{times:.1f} of ocpp")


if __name__ == "__main__":
    main()
