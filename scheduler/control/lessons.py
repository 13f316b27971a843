"""What a session teaches about its driver and its car, for the next time that they come."""

from dataclasses import dataclass

from scheduler.control.car import Car
from scheduler.control.outlet import Outlet
from scheduler.forecast.forecaster import PastSession
from scheduler.forecast.known_car import KnownCar, Sample

MOST_SAMPLES = 400
SAMPLE_GAP_WH = 50


@dataclass(frozen=True, slots=True)
class Lesson:
    session: str
    stay: PastSession
    car: KnownCar | None
    """All that is now known of the driver's car, if there is a driver to keep it for."""


def keep_sample(outlet: Outlet, car: Car, currents_a: tuple[float | None, ...]) -> None:
    """Take in a reading under a settled limit. The oldest are thinned out, as the end says most."""
    samples, energy_kwh = car.samples, car.delivered_wh / 1000
    if None in currents_a or (
        samples and energy_kwh - samples[-1].energy_kwh < SAMPLE_GAP_WH / 1000
    ):
        return
    known_a = tuple(amps or 0 for amps in currents_a)
    power_w = outlet.connector.watts(sum(known_a), 1)
    samples.append(Sample(energy_kwh, power_w, known_a, car.limit_a, car.soc))
    if len(samples) > MOST_SAMPLES:
        del samples[: MOST_SAMPLES // 2 : 2]


def lesson_of(outlet: Outlet, car: Car, session: str, now: float) -> Lesson:
    is_full = car.has_charged and (
        car.naps > 0 or car.quiet_since_s is not None or car.is_trickling
    )
    was_cut_short = car.was_held_back and not (is_full or car.has_its_energy)
    tag, known = car.driver.tag, None
    if tag is not None:
        terminals = len(outlet.connector.terminals)
        known = (car.driver.car or KnownCar()).after(
            car.samples, terminals=terminals, ended_full=is_full
        )
    stay = PastSession(car.arrived_s, now, car.delivered_wh / 1000, tag, was_cut_short)
    return Lesson(session, stay, known)
