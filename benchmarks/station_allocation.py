"""100 cars share 50 stations, day after day, after Frendo (2020), appendix A.3.

python benchmarks/station_allocation.py

The cars are the thesis's five. Their driving is made up around its means: 12 kWh a day and 6.3 for
the hybrid, with a factor for each driver and another for each day. Nobody charges at home, and a
car that gets a station is filled.
"""

import argparse
from dataclasses import dataclass, field
from random import Random
from statistics import fmean

from scheduler.forecast.stations import Applicant, PastCharge, arrival_soc, choose
from scheduler.planning.bookings import Booking
from scheduler.site.grid import Grid
from scheduler.site.model import Site

CARS, STATIONS = 100, 50
HYBRID_KWH = 8.7
BATTERIES_KWH = (85, 30, 21.6, 22, HYBRID_KWH)
MINIMUM_SOC = 0.5
DAY_S, STAY_S = 86_400, 8 * 3600
CHARGERS = {f"s{n}": {"circuit": "main"} for n in range(STATIONS)}
GRID = Grid(Site.model_validate({"circuits": {"main": {"limit_a": 1600}}, "chargers": CHARGERS}))


@dataclass
class Car:
    name: str
    battery_kwh: float
    habit: float
    soc: float = 1.0
    arrival_s: float = 0
    days_refused: int = 0
    charges: list = field(default_factory=list)

    @property
    def is_hybrid(self):
        return self.battery_kwh == HYBRID_KWH


def first_come(cars):
    return sorted(cars, key=lambda car: car.arrival_s)[:STATIONS]


def round_robin(cars):
    return sorted(cars, key=lambda car: -car.days_refused)[:STATIONS]


def by_charge(cars, soc_of):
    applicants = [
        Applicant(
            Booking(car.name, car.arrival_s, car.arrival_s + STAY_S, 20, soc=soc_of(car)),
            car.days_refused,
            car.is_hybrid,
        )
        for car in cars
    ]
    names = {booking.id for booking in choose(GRID, applicants)}
    return [car for car in cars if car.name in names]


POLICIES = {
    "first come, first served": first_come,
    "round robin": round_robin,
    "predicted charge": lambda cars: by_charge(cars, lambda c: arrival_soc(c.charges, c.arrival_s)),
    "true charge": lambda cars: by_charge(cars, lambda car: car.soc),
}


def run(policy, days, seed):
    random = Random(seed)
    cars = [
        Car(f"{n}", BATTERIES_KWH[n % 5], random.lognormvariate(-0.08, 0.4)) for n in range(CARS)
    ]
    reached, electric_reached, ran_flat = [], [], []
    for day in range(days):
        for car in cars:
            used_kwh = (
                (6.3 if car.is_hybrid else 12) * car.habit * random.lognormvariate(-0.08, 0.4)
            )
            car.soc = max(0, car.soc - used_kwh / car.battery_kwh)
            car.arrival_s = day * DAY_S + random.uniform(7, 10) * 3600
        ran_flat += [car.soc == 0 for car in cars if not car.is_hybrid]
        for car in policy(cars):
            car.charges.append(PastCharge(car.arrival_s, car.soc, car.arrival_s + STAY_S, 1))
            car.soc, car.days_refused = 1, -1
        for car in cars:
            car.days_refused += 1
            reached.append(min(1, car.soc / MINIMUM_SOC))
            electric_reached += reached[-1:] * (not car.is_hybrid)
    return fmean(reached), fmean(electric_reached), fmean(ran_flat)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print(f"{'':24}  of minimum charge  without hybrids  ran flat")
    for name, policy in POLICIES.items():
        reached, electric_reached, ran_flat = run(policy, args.days, args.seed)
        print(f"{name:24}  {reached:17.1%}  {electric_reached:15.1%}  {ran_flat:8.1%}", flush=True)


if __name__ == "__main__":
    main()
