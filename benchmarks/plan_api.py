"""`POST /api/v1/plan` on a running server: the heuristic, 24 hours, from request to last byte.

The cars and the linear programme are those of plan_speed.py. `rows` has a fuse for each 10 cars,
`pairs` for each 2, and `tree` five levels of fuses and a peak limit.
"""

import argparse
import tempfile
import time
from statistics import median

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


async def timed(installation, process, body):
    """The answer, and the elapsed and the server's CPU time in milliseconds."""
    text, cpu_s, began_s = orjson.dumps(body), process.cpu_s(), time.monotonic()
    answer = (await installation.api.post("/api/v1/plan", content=text)).raise_for_status()
    elapsed_ms, cpu_ms = (time.monotonic() - began_s) * 1000, (process.cpu_s() - cpu_s) * 1000
    return answer, elapsed_ms, cpu_ms


async def report(installation, process, name, options):
    bodies = [SITES[name](cars) | {"strategy": "heuristic"} for cars in options.cars]
    # The sizes take turns, so that a machine whose speed drifts slows them all alike.
    rounds = [
        [await timed(installation, process, body) for body in bodies] for _ in range(options.runs)
    ]
    for cars, body, *runs in zip(options.cars, bodies, *rounds, strict=True):
        answers, times_ms, cpus_ms = zip(*runs, strict=True)
        share = ""
        if cars <= options.solve_up_to:
            planned_kwh = energy_kwh(body, answers[0].json()["plans"])
            share = f", {planned_kwh / best_kwh(body):.2%} of the LP's energy"
        print(
            f"{name}, {cars:,} cars: {median(times_ms):.0f} ms"
            f" ({min(times_ms):.0f} to {max(times_ms):.0f}),"
            f" server CPU {median(cpus_ms):.0f} ms{share}",
            flush=True,
        )


async def measure(installation, options):
    installation.add_site("site", ["A"], 32)
    with installation.serving() as process:
        await installation.ready()
        for name in options.sites:
            await report(installation, process, name, options)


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
