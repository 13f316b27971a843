"""How much of the fuses, and of a peak limit, nine cars get over real websockets.

python benchmarks/live_share.py
"""

import argparse
import asyncio
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.live import nine_cars


async def report(strategy, peak_limit_kw, after_s, span_s):
    site = nine_cars.site(peak_limit_kw, strategy=strategy)
    with TemporaryDirectory() as folder:
        run = await nine_cars.play(Path(folder), site, lambda _: asyncio.sleep(after_s), span_s)
    bound, most_kw = "peak limit", peak_limit_kw
    if peak_limit_kw is None:
        bound, most_kw = "fuses", nine_cars.usable_kw()
    return (
        f"{bound:<11} {run.drawn_kw:.1f} of {most_kw:.1f} kW "
        f"({run.drawn_kw / most_kw:.1%}), highest {run.peak_kw:.1f} kW, "
        f"worst fuse {run.worst_ratio:.1%}, {run.seconds_over:.2f} s over"
    )


async def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--after", type=float, default=15, help="seconds after the last arrival")
    parser.add_argument("--span", type=float, default=10, help="seconds to measure for")
    parser.add_argument("--strategy", default="heuristic")
    options = parser.parse_args()
    for peak_limit_kw in (None, nine_cars.PEAK_LIMIT_KW):
        print(await report(options.strategy, peak_limit_kw, options.after, options.span))


if __name__ == "__main__":
    asyncio.run(main())
