"""A week through the real server, with every feature on, faults and a clock change.

python benchmarks/week.py
"""

import argparse
import logging
import time
from collections import Counter
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.week.play import play
from tests.week.scene import CLOCK_CHANGE, HOUR_S, visits


def report(week):
    stays, sessions = week.stays, week.sessions
    drawn_kwh = sum(stay.drawn_wh for stay in stays) / 1000
    recorded_kwh = sum(session["energy_wh"] or 0 for session in sessions) / 1000
    cost = sum(stay.cost for stay in stays)
    recorded_cost = sum(session["cost"] or 0 for session in sessions)
    judge = week.judge
    print(f"stays     {len(stays)}, in {len(sessions)} sessions")
    for name, is_booked in (("booked", True), ("forecast", False)):
        own = [stay for stay in stays if stay.is_booked == is_booked]
        shares = sorted(stay.drawn_wh / stay.wanted_wh for stay in own)
        print(f"{name:<9} got {' '.join(f'{share:.0%}' for share in shares)} of what they wanted")
    print(f"energy    {drawn_kwh:.3f} kWh drawn, {recorded_kwh:.3f} on record")
    print(f"cost      {cost:.2f} EUR, {recorded_cost:.2f} on record")
    print(f"fuses     {judge.seconds_over:.1f} s over, worst {judge.worst_ratio:.1%}")
    print(f"peak      {judge.peak_kw:.1f} kW, and {week.capped_kw:.1f} kW under a cap")
    print(f"bookings  {dict(Counter(booking['state'] for booking in week.bookings))}")
    print(f"faults    {dict(week.faults)}")
    print(f"alerts    {dict(week.alerts)}")
    for day, (tasks, blocks) in enumerate(week.sizes, 1):
        print(f"day {day:<5} {tasks} tasks, {blocks:,} blocks of memory")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    start = (CLOCK_CHANGE - timedelta(days=options.days // 2 + 1)).replace(hour=5)
    start_s = start.timestamp()
    end_s = start_s + (24 * options.days + 1) * HOUR_S
    with TemporaryDirectory() as folder:
        week = play(
            Path(folder), start_s, end_s, visits(start_s, end_s, options.seed), seed=options.seed
        )
    report(week)
    print(f"CPU       {time.process_time():.0f} s")
    if problems := list(week.problems()):
        raise SystemExit("\n".join(problems))


if __name__ == "__main__":
    main()
