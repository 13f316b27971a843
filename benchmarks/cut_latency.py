"""From a reading that shows an overload to the cut on the wire, with many cars on one site.

The cars fill the fuse and report every 10 s. Then the building's load steps up, again and again,
and each time the grid meter's reading is posted to the API. The clock starts before that request
and stops at the chargers: at the first cut, and at the one that ends the overload.

Between steps, the cars that were cut report again. Until they have, or for one meter interval,
the server cannot tell a further step from cars that are slow to follow.
"""

import argparse
import asyncio
import random
import tempfile
import time

from live_load import INTERVAL_S, Charger, Fuse, Installation, fill, run, spread_ms, until_quiet

SHARE_A = 14
LOOK_S = 2
"""An overload that outlasts this counts as this long."""


class Building:
    def __init__(self, installation, fuse):
        self.api, self.fuse = installation.api, fuse
        self.cuts_s, self.cut = [], set()
        self.relieved = asyncio.Event()

    async def post(self):
        body = {"currents_a": [self.fuse.load_a] * 3}
        (await self.api.post("/api/v1/sites/site/meters/grid", json=body)).raise_for_status()

    async def keep_posting(self):
        while True:
            await self.post()
            await asyncio.sleep(1)

    async def catch_up(self):
        cut, self.cut = self.cut, set()
        await asyncio.gather(*(charger.report() for charger in cut))
        await self.post()

    def see_cut(self, charger):
        self.cut.add(charger)
        if not self.relieved.is_set():
            self.cuts_s.append(time.monotonic())
        if self.fuse.load_a <= self.fuse.limit_a:
            self.relieved.set()

    async def overload(self, amps):
        """The seconds until the first cut and until the last that was needed."""
        self.cuts_s.clear()
        self.relieved.clear()
        self.fuse.add(self.fuse.limit_a + amps - self.fuse.load_a)
        began_s = time.monotonic()
        await self.post()
        try:
            await asyncio.wait_for(self.relieved.wait(), LOOK_S)
        except TimeoutError:
            self.cuts_s.append(began_s + LOOK_S)
        return self.cuts_s[0] - began_s, self.cuts_s[-1] - began_s


async def measure(installation, options):
    fuse = Fuse(options.cars * SHARE_A)
    chargers = [Charger(f"CP{n}", installation.ocpp_port, fuse) for n in range(options.cars)]
    for charger in chargers:
        charger.jitter_a = 0  # Readings that lie under the draw would pass for building load.
    settings = 'charger_auth = "none"', 'meters.grid.circuit = "main"'
    settings += (f"circuits.main.other_load_a = {options.cars}",)
    installation.add_site("site", [each.identity for each in chargers], fuse.limit_a, *settings)
    building, tasks, results = Building(installation, fuse), [], []
    with installation.serving():
        await installation.ready()
        meter = asyncio.create_task(building.keep_posting())
        await fill(chargers, lambda each: tasks.append(asyncio.create_task(each.keep_reporting())))
        await asyncio.sleep(3 * INTERVAL_S)
        await until_quiet(chargers, options.cars // 50)
        print(f"{options.cars:,} cars draw {fuse.load_a:g} of {fuse.limit_a} A", flush=True)
        meter.cancel()
        for charger in chargers:
            charger.on_cut = building.see_cut
        for _ in range(options.overloads):
            await asyncio.sleep(options.pause_s / 2)
            await building.catch_up()
            await asyncio.sleep(random.random() * options.pause_s)
            if not all(charger.draw_a for charger in chargers):
                break  # The building has taken nearly all, so there is little left to cut.
            results.append(await building.overload(options.amps))
        for task in tasks:
            task.cancel()
    for name, times_s in zip(
        ("first cut", "overload over"), zip(*results, strict=True), strict=True
    ):
        in_time = sum(time_s <= 0.1 for time_s in times_s)
        print(f"{name}: {spread_ms(times_s)}; {in_time} of {len(times_s)} within 100 ms")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, default=1000)
    parser.add_argument("--overloads", type=int, default=100)
    parser.add_argument("--amps", type=float, default=30, help="over the rating, each time")
    parser.add_argument("--pause-s", type=float, default=0.6, help="between overloads, on average")
    with tempfile.TemporaryDirectory() as folder:
        run(measure(Installation(folder), parser.parse_args()))


if __name__ == "__main__":
    main()
