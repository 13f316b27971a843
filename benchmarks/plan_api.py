"""`POST /api/v1/plan` on a running server: the heuristic, 24 hours, from request to last byte.

The cars and the linear programme are those of plan_speed.py. `rows` has a fuse for each 10 cars,
`pairs` for each 2, and `tree` five levels of fuses and a peak limit.
"""

import argparse
import statistics
import tempfile
import time

import orjson
from live_load import Installation, run
from plan_speed import best_kwh, branched_site, energy_kwh, even_site, with_peak_limit, with_prices

SITES = {
    "one-fuse": even_site,
    "mixed": lambda cars: branched_site(cars, [], amps=2),
    "roomy": lambda cars: branched_site(cars, [], amps=10),
    "rows": lambda cars: branched_site(cars, [cars // 10], amps=2),
    "pairs": lambda cars: branched_site(cars, [cars // 2], amps=2),
    "tree": lambda cars: with_peak_limit(branched_site(cars, [2, 2, 5, cars // 100], amps=2)),
    "prices": lambda cars: with_prices(even_site(cars)),
    "rows-prices": lambda cars: with_prices(branched_site(cars, [cars // 10], amps=4)),
    "lowest-peak": lambda cars: branched_site(cars, [], amps=4) | {"objective": "peak"},
}


async def report(installation, process, name, cars, options):
    body, runs = SITES[name](cars) | {"strategy": "heuristic"}, options.runs
    text, times_ms, cpu_s = orjson.dumps(body), [], process.cpu_s()
    for _ in range(runs):
        began_s = time.monotonic()
        answer = (await installation.api.post("/api/v1/plan", content=text)).raise_for_status()
        times_ms.append((time.monotonic() - began_s) * 1000)
    cpu_ms = (process.cpu_s() - cpu_s) * 1000 / runs
    share = ""
    if cars <= options.solve_up_to:
        share = (
            f", {energy_kwh(body, answer.json()['plans']) / best_kwh(body):.2%} of the LP's energy"
        )
    print(
        f"{name}, {cars:,} cars: {statistics.median(times_ms):.0f} ms"
        f" ({min(times_ms):.0f} to {max(times_ms):.0f}), server CPU {cpu_ms:.0f} ms{share}",
        flush=True,
    )


async def measure(installation, options):
    installation.add_site("site", ["A"], 32)
    with installation.serving() as process:
        await installation.ready()
        for name in options.sites:
            for cars in options.cars:
                await report(installation, process, name, cars, options)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, nargs="*", default=[1000, 3000, 10_000])
    parser.add_argument("--sites", choices=SITES, nargs="*", default=list(SITES))
    parser.add_argument("--solve-up-to", type=int, default=1000, metavar="CARS")
    parser.add_argument("--runs", type=int, default=5)
    with tempfile.TemporaryDirectory() as folder:
        run(measure(Installation(folder), parser.parse_args()))


if __name__ == "__main__":
    main()
