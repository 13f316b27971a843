"""One server with many sites: steady readings, and then every charger reconnecting at once.

Each site has 50 chargers with passwords, and a car at each that wants more than its share of
the fuse. Prometheus's page is fetched every 15 s throughout the steady part.
"""

import argparse
import asyncio
import random
import secrets
import tempfile
import time
from array import array

from live_load import Charger, Fuse, Installation, fill, in_turns, run, spread_ms, until_quiet

SITE_CHARGERS = 50
FUSE_A = 630
SCRAPE_S = 15


def say(text):
    print(f"{time.strftime('%H:%M:%S')} {text}", flush=True)


async def base_kib():
    """An idle server with one charger in one site."""
    with tempfile.TemporaryDirectory() as folder:
        small = Installation(folder)
        small.add_site("small", ["A"], FUSE_A)
        with small.serving() as process:
            await small.ready()
            return process.resident_kib()


def make_fleet(installation, count):
    chargers = []
    for first in range(0, count, SITE_CHARGERS):
        fuse, names = Fuse(FUSE_A), [f"CP{n}" for n in range(count)[first:][:SITE_CHARGERS]]
        installation.add_site(f"site{first // SITE_CHARGERS}", names, FUSE_A)
        chargers += [Charger(n, installation.ocpp_port, fuse, secrets.token_hex(16)) for n in names]
    return chargers


async def set_passwords(installation, chargers):
    async def set_password(charger):
        path = f"/api/v1/chargers/{charger.identity}/password"
        (await installation.api.put(path, json={"password": charger.password})).raise_for_status()

    await in_turns(set_password, chargers, at_a_time=4)


async def arrive(chargers, tasks, waits_s):
    def report(charger):
        tasks.append(asyncio.create_task(charger.keep_reporting(waits_s.append)))

    await fill(chargers, then=report)


async def steady(installation, process, chargers, waits_s, seconds):
    del waits_s[:]
    began_s, cpu_s, sizes_kib = time.monotonic(), process.cpu_s(), []
    calls = sum(charger.calls_taken for charger in chargers)
    while (left_s := began_s + seconds - time.monotonic()) > 0:
        (await installation.api.get("/metrics")).raise_for_status()
        await asyncio.sleep(min(SCRAPE_S, left_s))
        sizes_kib.append(process.resident_kib())
    calls = sum(charger.calls_taken for charger in chargers) - calls
    say(f"{len(waits_s):,} readings answered, and {calls:,} calls from the server, in {seconds} s")
    say(f"replies: {spread_ms(waits_s)}")
    say(f"within 50 ms: {sum(wait_s <= 0.05 for wait_s in waits_s) / len(waits_s):.2%}")
    say(f"server CPU: {(process.cpu_s() - cpu_s) / (time.monotonic() - began_s):.0%} of a core")
    say(f"resident MiB: {' '.join(str(kib // 1024) for kib in sizes_kib)}")
    return max(sizes_kib)


async def stop_reporting(chargers, tasks):
    """Each waits for its last reply, so that what was sent can be counted against the store."""
    for charger in chargers:
        charger.is_reporting = False
    await asyncio.gather(*tasks)
    tasks.clear()


async def storm(title, process, chargers, tasks):
    """A charger is back once it is admitted, and its status and a reading have been answered."""
    began_s, cpu_s = time.monotonic(), process.cpu_s()

    async def come_back(charger):
        await charger.join()
        await charger.say("Charging")
        await charger.report()
        tasks.append(asyncio.create_task(charger.keep_reporting()))

    await asyncio.gather(*map(come_back, random.sample(chargers, len(chargers))))
    back_s = time.monotonic() - began_s
    await until_quiet(chargers, len(chargers) // 50)
    say(
        f"{title}: all back in {back_s:.1f} s; set up again after"
        f" {time.monotonic() - began_s:.0f} s, for {process.cpu_s() - cpu_s:.0f} s of server CPU"
    )
    await stop_reporting(chargers, tasks)


async def measure(installation, count, seconds):
    base = await base_kib()
    chargers, tasks, waits_s = make_fleet(installation, count), [], array("d")
    with installation.serving() as process:
        await installation.ready()
        await set_passwords(installation, chargers)
        say("passwords are set")
        await arrive(chargers, tasks, waits_s)
        say(f"{count:,} cars are charging, and the server's pid is {process.pid}")
        most_kib = await steady(installation, process, chargers, waits_s, seconds)
        say(f"{(most_kib - base) / count:.1f} KiB a charger above the base of {base // 1024} MiB")
        await stop_reporting(chargers, tasks)
        for charger in chargers:
            charger.link.transport.abort()
        await storm("every link cut", process, chargers, tasks)
    with installation.serving() as process:
        began_s = time.monotonic()
        await installation.ready()
        say(f"a restarted server is ready after {time.monotonic() - began_s:.1f} s")
        await storm("after the restart", process, chargers, tasks)
    sent = sum(charger.readings for charger in chargers)
    say(f"{sent:,} readings sent, {installation.stored_readings():,} stored")
    fuses = {charger.fuse for charger in chargers}
    worst_a, mean_a = max(f.worst_a for f in fuses), sum(f.load_a for f in fuses) / len(fuses)
    say(f"fuses of {FUSE_A} A: at most {worst_a:g} A, and {mean_a:.0f} A on average at the end")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chargers", type=int, default=10_000)
    parser.add_argument("--seconds", type=int, default=600)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        run(measure(Installation(folder), options.chargers, options.seconds))


if __name__ == "__main__":
    main()
