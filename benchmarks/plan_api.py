"""`POST /api/v1/plan` on a running server: the heuristic, 24 hours, from request to last byte.

The cars and the linear programme are those of plan_speed.py.
"""

import argparse
import statistics
import tempfile
import time

import orjson
from live_load import Installation, run
from plan_speed import KWH_PER_AMP, best_kwh, even_site


async def report(installation, process, cars, runs):
    body = even_site(cars) | {"strategy": "heuristic"}
    text, times_ms, cpu_s = orjson.dumps(body), [], process.cpu_s()
    for _ in range(runs):
        began_s = time.monotonic()
        answer = (await installation.api.post("/api/v1/plan", content=text)).raise_for_status()
        times_ms.append((time.monotonic() - began_s) * 1000)
    cpu_ms = (process.cpu_s() - cpu_s) * 1000 / runs
    plans = answer.json()["plans"]
    energy_kwh = sum(
        min(car["energy_kwh"], sum(plans[car["id"]]) * KWH_PER_AMP) for car in body["sessions"]
    )
    share = f", {energy_kwh / best_kwh(body):.2%} of the LP's energy" if cars <= 1000 else ""
    print(
        f"{cars:,} cars: {statistics.median(times_ms):.0f} ms"
        f" ({min(times_ms):.0f} to {max(times_ms):.0f}), server CPU {cpu_ms:.0f} ms{share}",
        flush=True,
    )


async def measure(installation, options):
    installation.add_site("site", ["A"], 32)
    with installation.serving() as process:
        await installation.ready()
        for cars in options.cars:
            await report(installation, process, cars, options.runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, nargs="*", default=[1000, 3000, 10_000])
    parser.add_argument("--runs", type=int, default=5)
    with tempfile.TemporaryDirectory() as folder:
        run(measure(Installation(folder), parser.parse_args()))


if __name__ == "__main__":
    main()
