"""Generates the cars that come to a site. The same seed always gives the same fleet.

The mixes and the method follow T. Simolin, "Electric Vehicle Charging Load Management: Algorithm
and Modelling Perspectives" (Tampere University, 2022). Its arrival and stay histograms are not
published as numbers, so the distributions here are stand-ins.
"""

import heapq
import math
import random
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import NamedTuple
from zoneinfo import ZoneInfo

from scheduler.site.model import Site
from scheduler.visit import Visit

_HOUR_S = 3600


class Mix(NamedTuple):
    """How common each class of car is, in any unit."""

    leaf_2012: float
    leaf_2019: float
    i3: float
    smart: float


SHOPPING_CENTRE_MIX = Mix(49, 0, 10, 0)
"""The busiest day recorded in the shopping-centre experiment."""

MIXES = {
    2020: Mix(79.4, 8.1, 9.0, 3.5),
    2025: Mix(117, 30, 9, 30),
    2030: Mix(168, 124, 55, 70),
    2035: Mix(144, 252, 147, 144),
    2040: Mix(12.9, 38.2, 24.5, 24.5),
}


@dataclass(frozen=True, slots=True)
class _CarClass:
    names: tuple[str, ...]
    power_kw: float
    battery_kwh: float
    mean_kwh: float
    """What one takes on a weekday visit."""


# In the order of `Mix`.
_CLASSES = (
    _CarClass(("leaf-2012",), power_kw=3.68, battery_kwh=12, mean_kwh=5.5),
    _CarClass(("leaf-2019",), power_kw=7.36, battery_kwh=50, mean_kwh=11.6),
    _CarClass(("i3", "i3-reduced", "i3-low"), power_kw=11.04, battery_kwh=50, mean_kwh=21.2),
    _CarClass(("smart",), power_kw=22.08, battery_kwh=50, mean_kwh=29.1),
)


class _Stay(NamedTuple):
    arrival_h: float
    length_h: float
    energy_kwh: float


def _normal_within(rng: random.Random, mean: float, sigma: float, low: float, high: float) -> float:
    while not low <= (value := rng.normalvariate(mean, sigma)) <= high:
        pass
    return value


def _usual_kwh(rng: random.Random, car: _CarClass, length_h: float) -> float:
    shape = 4
    return min(rng.gammavariate(shape, car.mean_kwh / shape), length_h * car.power_kw)


def _shopper(rng: random.Random, car: _CarClass) -> _Stay:
    length_h = rng.lognormvariate(math.log(100 / 60), 0.5)
    # Most shoppers leave before their car is full.
    share = rng.uniform(0.4, 1) if rng.random() < 0.23 else 1
    return _Stay(_normal_within(rng, 14.5, 2.5, 7, 22), length_h, length_h * car.power_kw * share)


def _commuter(rng: random.Random, car: _CarClass) -> _Stay:
    length_h = _normal_within(rng, 8.5, 1.25, 3, 12)
    return _Stay(_normal_within(rng, 8.25, 1, 5, 12), length_h, _usual_kwh(rng, car, length_h))


def _resident(rng: random.Random, car: _CarClass) -> _Stay:
    arrival_h = _normal_within(rng, 19, 1.5, 14, 23.9)
    length_h = 24 + _normal_within(rng, 7, 1, 4, 11) - arrival_h
    return _Stay(arrival_h, length_h, _usual_kwh(rng, car, length_h))


@dataclass(frozen=True, slots=True)
class Habit:
    """When a site's drivers come, how long they stay and what they want."""

    stay: Callable[[random.Random, _CarClass], _Stay]
    cars_per_connector: float
    """Each day."""
    are_regulars: bool
    """The same drivers come every day, each with a tag of their own."""


HABITS = {
    "shoppers": Habit(_shopper, 59 / 20, are_regulars=False),
    "workplace": Habit(_commuter, 0.9, are_regulars=True),
    "apartments": Habit(_resident, 0.8, are_regulars=True),
}


def generate_fleet(
    site: Site,
    first_day: date,
    *,
    habit: str = "workplace",
    mix: Mix = MIXES[2030],
    days: int = 1,
    seed: int = 0,
    cars_a_day: int | None = None,
) -> list[Visit]:
    """Days of visits in order of arrival, by default as many as suit the site's connectors.

    Each car takes a free charger at random, and is turned away if there is none.
    """
    rng, drivers = random.Random(seed), HABITS[habit]
    sockets = _sockets(site)
    if cars_a_day is None:
        cars_a_day = math.ceil(round(len(sockets) * drivers.cars_per_connector, 6))
    cars = _cars(rng, mix, cars_a_day)
    free_from_s = [-math.inf] * len(sockets)
    visits: list[Visit] = []
    for day in range(days):
        midnight = datetime.combine(first_day + timedelta(day), time(), ZoneInfo(site.timezone))
        stays = sorted((drivers.stay(rng, kind), n) for n, (kind, _) in enumerate(cars))
        for stay, number in stays:
            arrival_s = round((midnight + timedelta(hours=stay.arrival_h)).timestamp())
            free = [index for index, from_s in enumerate(free_from_s) if from_s < arrival_s]
            if not free:
                continue
            socket, (kind, name) = rng.choice(free), cars[number]
            free_from_s[socket] = departure_s = arrival_s + round(stay.length_h * _HOUR_S)
            tag = f"DRIVER-{number + 1}" if drivers.are_regulars else None
            energy_kwh = round(min(stay.energy_kwh, kind.battery_kwh), 3)
            row = len(visits) + 1
            visits.append(
                Visit(row, arrival_s, departure_s, energy_kwh, sockets[socket], tag, car=name)
            )
    return visits


def shopper_day(
    site: Site, day: date, *, seed: int = 0, mix: Mix = SHOPPING_CENTRE_MIX
) -> list[Visit]:
    """The day of the shopping-centre experiment: 59 arrivals for each 20 connectors."""
    return generate_fleet(site, day, habit="shoppers", mix=mix, seed=seed)


def passing_cars(site: Site, start_s: float, *, stay_s: float, seed: int = 0) -> Iterator[Visit]:
    """An endless, busy car park to watch live, in order of arrival.

    Cars stay for about `stay_s`, and the first come at once. Some fill up before they leave.
    """
    rng, sockets = random.Random(seed), _sockets(site)
    arrivals = [(start_s + stay_s * rng.random() ** 3 / 6, name) for name in sockets]
    heapq.heapify(arrivals)
    if not arrivals:
        return
    for row in count(1):
        arrival_s, charger = arrivals[0] if row > 1 else (start_s, arrivals[0][1])
        (kind,) = rng.choices(_CLASSES, MIXES[2035])
        # The first cars leave at scattered times, as if they had been there for a while.
        length_s = stay_s * rng.uniform(0.3 if row <= len(sockets) else 0.6, 1.4)
        fills_up = rng.random() < 0.2
        energy_kwh = kind.power_kw * length_s / _HOUR_S / 5 if fills_up else kind.mean_kwh
        departure_s = arrival_s + length_s
        yield Visit(row, arrival_s, departure_s, energy_kwh, charger, car=rng.choice(kind.names))
        heapq.heapreplace(arrivals, (departure_s + stay_s * rng.uniform(0.05, 0.3), charger))


def _sockets(site: Site) -> list[str]:
    return [name for name, charger in site.chargers.items() for _ in range(charger.connectors)]


def _cars(rng: random.Random, mix: Mix, total: int) -> list[tuple[_CarClass, str]]:
    """Fixed counts of each class, by largest remainder, so that seeds differ only in timing."""
    quotas = {kind: total * share / sum(mix) for kind, share in zip(_CLASSES, mix, strict=True)}
    counts = Counter({kind: math.floor(quota) for kind, quota in quotas.items()})
    by_remainder = sorted(quotas, key=lambda kind: counts[kind] - quotas[kind])
    counts.update(by_remainder[: total - counts.total()])
    return [(kind, rng.choice(kind.names)) for kind in counts.elements()]
