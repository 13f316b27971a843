"""How long a cluster takes to recover from each failure, and what a reading costs in it.

python -m benchmarks.cluster recovery
python -m benchmarks.cluster cost
"""

import asyncio
import sys
import tempfile
from contextlib import AsyncExitStack
from pathlib import Path

import psutil

from tests.harness import ServeProcess
from tests.harness.drill import drill
from tests.harness.services import Postgres, Redis

CHARGERS = 100
ROUNDS = 40
ROUND_S = 0.1
"""The load of 10,000 chargers that report every 10 s."""


async def recovery(folder, postgres, redis):
    async with drill(folder, postgres, redis, 4) as cluster:
        for name, failure in (
            ("no failure", cluster.do_nothing),
            ("Redis away for 8 s", lambda: cluster.restart_redis(8)),
            ("PostgreSQL away for 8 s", lambda: cluster.restart_postgres(8)),
            ("owner frozen", cluster.freeze_the_owner),
            ("owner killed", cluster.kill_the_owner),
            ("owner stopped", cluster.stop_the_owner),
        ):
            print(f"{name}: {await failure():.1f} s", flush=True)
        lost = cluster.confirmed - await cluster.recorded()
        print(f"overload: {cluster.park.judge.seconds_over:g} s; sessions lost: {len(lost)}")


async def cost(folder, postgres, redis):
    """All chargers connect to the node that does not own their site."""
    lines = ['charger_auth = "none"', 'tag_auth = "none"', "circuits.main.limit_a = 4000"]
    lines += [f'chargers.C{n}.circuit = "main"' for n in range(CHARGERS)]
    (folder / "site.toml").write_text("\n".join(lines))
    arguments = folder / "site.toml", "--database", postgres.new_database(), "--redis", redis.url
    async with AsyncExitStack() as stack:
        owner = await stack.enter_async_context(ServeProcess(folder / "owner", *arguments))
        relay = await stack.enter_async_context(ServeProcess(folder / "relay", *arguments))
        chargers = await asyncio.gather(*(relay.client.connect(f"C{n}") for n in range(CHARGERS)))
        ids = await asyncio.gather(*(charger.start() for charger in chargers))
        await asyncio.sleep(4)  # Set-up and the first limits.

        async def report(charger, id, delay_s):
            await asyncio.sleep(delay_s)
            for wh in range(ROUNDS):
                reading = charger.meter(id, wh=wh, amps=(16, 16, 16), watts=11_000)
                await asyncio.gather(reading, asyncio.sleep(ROUND_S))

        before = _cpu_s(owner, relay)
        delays_s = [n * ROUND_S / CHARGERS for n in range(CHARGERS)]
        await asyncio.gather(*map(report, chargers, ids, delays_s))
        for name, used_s in _cpu_s(owner, relay).items():
            print(f"{name}: {(used_s - before[name]) / CHARGERS / ROUNDS * 1e6:.0f} µs a reading")


def _cpu_s(owner, relay):
    names = {owner.process.pid: "owner", relay.process.pid: "relay"}
    used_s = {}
    for process in psutil.Process().children(recursive=True):
        name = names.get(process.pid) or process.name()
        used_s[name] = used_s.get(name, 0) + sum(process.cpu_times()[:4])
    return used_s


if __name__ == "__main__":
    measure = {"recovery": recovery, "cost": cost}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres, Redis() as redis:
        asyncio.run(measure(Path(folder), postgres, redis))
