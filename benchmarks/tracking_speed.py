"""CPU time for one step of tracking: every vehicle's signal, and the allocation.

python benchmarks/tracking_speed.py
"""

import time
from statistics import median

import numpy as np

from scheduler.planning.problem import Demand, Problem
from scheduler.tracking.allocation import allocate
from scheduler.tracking.signals import need_for_charge
from scheduler.tracking.strategy import track


def step_ms(vehicles, mode, seed):
    rng = np.random.default_rng(seed)
    stay = rng.uniform(8, 64, vehicles)
    left, needed = stay * rng.uniform(0.05, 1, vehicles), rng.uniform(-2, 10, vehicles)
    most_w = rng.choice([3680.0, 7360.0, 11040.0], vehicles)
    start = time.process_time()
    need = need_for_charge(needed, left, stay)
    signalled = time.process_time()
    allocate(0.6 * most_w.sum(), need, most_w, mode)
    return 1000 * (signalled - start), 1000 * (time.process_time() - signalled)


def day_plan_ms(cars):
    """Single-phase cars on three phases, with 4 A for each and a target that swings."""
    rng = np.random.default_rng(0)
    demands = [
        Demand(str(n), ((n % 3, 1.0),), 230, 32, rng.uniform(4, 24) * 3600, rng.uniform(5, 20))
        for n in range(cars)
    ]
    target_w = (cars * 500 * (1 + np.sin(np.arange(96) / 5))).tolist()
    start = time.process_time()
    track(Problem(0, 96, [cars * 4 / 3] * 3, demands, target_w=target_w))
    return 1000 * (time.process_time() - start)


def main():
    for cars in (50, 500):
        print(f"The track strategy plans a day for {cars} cars in {day_plan_ms(cars):.0f} ms")
    print("Medians of 5, in ms\n vehicles  mode        signals  allocation  both, per million")
    for vehicles in (10_000, 100_000, 1_000_000, 2_000_000):
        for mode in ("continuous", "on-off"):
            runs = [step_ms(vehicles, mode, seed) for seed in range(5)]
            signals_ms, allocation_ms = map(median, zip(*runs, strict=True))
            scaled_ms = (signals_ms + allocation_ms) * 1e6 / vehicles
            print(
                f"{vehicles:9}  {mode:10} {signals_ms:8.1f} {allocation_ms:11.1f} {scaled_ms:18.0f}"
            )


if __name__ == "__main__":
    main()
