"""Nine mixed cars on rotated chargers under a two-level tree, and the most that they could draw."""

import asyncio
import time
from typing import NamedTuple

from scipy.optimize import linprog

from scheduler.site.grid import ConnectorId
from tests.harness import make_site
from tests.live.rig import QUICK, live_site, quick

VOLTS = 230
MAX_A = 32
RATINGS_A = {"main": 80, "east": 40, "west": 63}
PEAK_LIMIT_KW = 40


class Bay(NamedTuple):
    circuit: str
    first_phase: int
    car: str

    @property
    def wiring(self):
        return [(self.first_phase + terminal) % 3 for terminal in range(3)]


BAYS = {
    "E1": Bay("east", 0, "leaf-2019"),
    "E2": Bay("east", 1, "leaf-2012"),
    "E3": Bay("east", 2, "leaf-2019"),
    "E4": Bay("east", 0, "i3"),
    "W1": Bay("west", 1, "smart"),
    "W2": Bay("west", 2, "i3"),
    "W3": Bay("west", 0, "leaf-2012"),
    "W4": Bay("west", 1, "leaf-2019"),
    "W5": Bay("west", 2, "leaf-2019"),
}


def site(peak_limit_kw=None, **control):
    circuits = {name: {"limit_a": amps, "parent": "main"} for name, amps in RATINGS_A.items()}
    del circuits["main"]["parent"]
    chargers = {
        name: {"circuit": bay.circuit, "max_a": MAX_A, "phases": [f"L{p + 1}" for p in bay.wiring]}
        for name, bay in BAYS.items()
    }
    return make_site(
        circuits=circuits, chargers=chargers, peak_limit_kw=peak_limit_kw, control=QUICK | control
    )


def usable_kw():
    """By a linear programme that knows each car, and needs no margin, minimum or whole amps."""
    bays = list(BAYS.values())
    cars = [quick(bay.car) for bay in bays]
    shares = [
        dict(zip(bay.wiring, car.balance[: car.phases], strict=False))
        for bay, car in zip(bays, cars, strict=True)
    ]
    fuses = [(circuit, phase) for circuit in RATINGS_A for phase in range(3)]
    best = linprog(
        [-sum(share.values()) for share in shares],
        A_ub=[
            [
                share.get(phase, 0) if circuit in ("main", bay.circuit) else 0
                for bay, share in zip(bays, shares, strict=True)
            ]
            for circuit, phase in fuses
        ],
        b_ub=[RATINGS_A[circuit] for circuit, _ in fuses],
        bounds=[(0, min(car.max_a, MAX_A)) for car in cars],
    )
    return -best.fun * VOLTS / 1000


class Outcome(NamedTuple):
    drawn_kw: float
    """The mean over the last span."""
    lowest_a: float
    """The lowest that any car draws at the end."""
    peak_kw: float
    worst_ratio: float
    seconds_over: float
    """These three cover every instant of the run."""


async def play(data_dir, site, settle, span_s):
    """Plug the cars in one by one, await `settle(park)`, and measure for a span."""
    async with live_site(data_dir, site) as (_, park):
        for name, bay in BAYS.items():
            park.plug(ConnectorId(name), quick(bay.car))
            await asyncio.sleep(0.2)
        await settle(park)
        began_s, began_wh = time.time(), _delivered_wh(park)
        await asyncio.sleep(span_s)
        drawn_kw = (_delivered_wh(park) - began_wh) * 3.6 / (time.time() - began_s)
        lowest_a = min(max(outlet.currents_a) for outlet in park.outlets.values())
        judge = park.judge
        return Outcome(drawn_kw, lowest_a, judge.peak_kw, judge.worst_ratio, judge.seconds_over)


def _delivered_wh(park):
    return sum(outlet.register_wh for outlet in park.outlets.values())
