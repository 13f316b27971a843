"""How closely a district's cars level its load: with discharge, without, and at the optimum.

python benchmarks/tracking_error.py [--quadratic]
"""

import argparse
import time
from typing import get_args

import numpy as np
from scipy import sparse
from tracking_district import BATTERY_KWH, FLOOR_KWH, POWER_KW, STEP_H, STEPS, district, follow

from scheduler.tracking.signals import Shape

METHODS = {
    "on-off": {},
    "continuous": {"mode": "continuous"},
    "charge only": {"can_discharge": False},
}


def least_squares(town, cars, stored_kwh, first_step=0):
    """The powers, by car and step, with the least squared error for these cars' whole stays."""
    import clarabel

    starts = np.maximum(town.arrival[cars], first_step)
    lengths = town.departure[cars] - starts
    car = np.repeat(np.arange(len(cars)), lengths)
    step = np.concatenate([start + np.arange(n) for start, n in zip(starts, lengths, strict=True)])
    size, is_first = len(car), step == starts[car]

    # The unknowns are the energy gained by the end of each step, then each step's error.
    power = (sparse.eye(size) - sparse.diags(1.0 - is_first[1:], -1)) / STEP_H
    by_step = sparse.csr_matrix((np.ones(size), (step, np.arange(size))), (STEPS, size))
    gain, held_kwh = sparse.eye(size), stored_kwh[cars][car]
    least_kwh = np.where(step == town.departure[cars][car] - 1, town.reachable_kwh[cars][car], 0)
    rows = [
        ([by_step @ power, -sparse.eye(STEPS)], town.target_kw - town.base_kw),
        ([power, None], np.full(size, POWER_KW)),
        ([-power, None], np.full(size, POWER_KW)),
        ([gain, None], BATTERY_KWH - held_kwh),
        ([-gain, None], held_kwh - np.maximum(least_kwh, FLOOR_KWH) + 1e-4),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.diags(np.r_[np.zeros(size), np.ones(STEPS)] / town.target_kw).tocsc(),
        np.zeros(size + STEPS),
        sparse.bmat([blocks for blocks, _ in rows], format="csc"),
        np.concatenate([bounds for _, bounds in rows]).astype(float),
        [clarabel.ZeroConeT(STEPS), clarabel.NonnegativeConeT(4 * size)],
        settings,
    ).solve()
    if not str(solution.status).endswith("Solved"):
        raise RuntimeError(f"the solver gave up: {solution.status}")
    powers_kw = np.zeros((len(cars), STEPS))
    powers_kw[car, step] = power @ np.array(solution.x[:size])
    return powers_kw


def clairvoyant(town):
    powers_kw = least_squares(town, np.arange(len(town.arrival)), town.start_kwh)
    return powers_kw.sum(axis=0), town.start_kwh + powers_kw.sum(axis=1) * STEP_H


def receding(town):
    """Knows only the cars that are plugged in, and solves again at each step."""
    stored_kwh, cars_kw = town.start_kwh.copy(), np.zeros(STEPS)
    for step in range(STEPS):
        if (here := town.present(step)).size:
            powers_kw = least_squares(town, here, stored_kwh, step)[:, step]
            stored_kwh[here] += powers_kw * STEP_H
            cars_kw[step] = powers_kw.sum()
    return cars_kw, stored_kwh


def report(name, towns, method, **options):
    start = time.process_time()
    runs = [(town, *method(town, **options)) for town in towns]
    seconds = (time.process_time() - start) / len(towns)
    errors = np.concatenate([town.errors(cars_kw) for town, cars_kw, _ in runs])
    short = sum(np.count_nonzero(end_kwh < town.reachable_kwh - 0.01) for town, _, end_kwh in runs)
    print(
        f"{len(towns[0].arrival):8}  {name:12} {np.sqrt(np.mean(errors**2)):6.1%} "
        f"{errors.mean():6.1%} {np.percentile(errors, 80):6.1%} {short:6} {seconds:9.3f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--vehicles", type=int, nargs="+", default=[300, 600, 1000])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--shapes", action="store_true", help="also each shape of the signal")
    parser.add_argument("--quadratic", action="store_true", help="also the clairvoyant optimum")
    parser.add_argument("--receding", action="store_true", help="also a solve at each step: slow")
    args = parser.parse_args()

    print("vehicles  method          RMS   mean   80th  short  CPU s/day")
    for vehicles in args.vehicles:
        towns = [district(vehicles, seed) for seed in range(args.seeds)]
        for name, options in METHODS.items():
            report(name, towns, follow, **options)
        for shape in get_args(Shape)[1:] if args.shapes else ():
            report(shape, towns, follow, shape=shape)
        if args.quadratic:
            report("clairvoyant", towns, clairvoyant)
        if args.receding:
            report("receding", towns, receding)


if __name__ == "__main__":
    main()
