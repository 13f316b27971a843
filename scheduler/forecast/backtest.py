"""How far off the forecasts would have been, beside the simplest ways to guess."""

from bisect import insort
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.forecast.forecaster import Forecaster, PastSession
from scheduler.forecast.site_time import DAY_S, after, to_wall_s
from scheduler.forecast.training import forecaster_of
from scheduler.site.model import Site
from scheduler.visit import Visit

SPREAD = (0.1, 0.9)


class Errors(NamedTuple):
    """Mean absolute errors of what was said at each arrival."""

    departure_error_s: float
    energy_error_kwh: float


@dataclass(frozen=True, slots=True)
class Backtest:
    sessions: int
    sessions_of_known_drivers: int
    forecast: Errors
    baselines: dict[str, Errors]
    departures_in_spread: float
    """The share that fell between the `SPREAD` quantiles."""
    energies_in_spread: float


class _Guess(NamedTuple):
    departure_s: float
    energy_kwh: float


def learn_from_visits(visits: Sequence[Visit], site: Site) -> Forecaster:
    stays = [PastSession(v.arrival_s, v.departure_s, v.energy_kwh, v.tag) for v in visits]
    return forecaster_of(site, stays)


def backtest(site: Site, history: Sequence[Visit], tested: Sequence[Visit]) -> Backtest:
    """Forecast each of `tested`, at least one, from the `history` that had ended by its arrival."""
    tested = sorted(tested, key=lambda visit: visit.arrival_s)
    forecaster = learn_from_visits(history, site)
    guesses, departures_in, energies_in = [], 0, 0
    for visit in tested:
        forecast = forecaster.forecast(visit.tag, visit.arrival_s)
        departure, energy = forecast.departure_s, forecast.energy_kwh
        guesses.append(_Guess(departure.quantile(0.5), energy.quantile(0.5)))
        early_s, late_s = map(departure.quantile, SPREAD)
        little_kwh, much_kwh = map(energy.quantile, SPREAD)
        departures_in += early_s <= visit.departure_s <= late_s
        energies_in += little_kwh <= visit.energy_kwh <= much_kwh
    by_default, by_site, by_driver, is_known = zip(*_baselines(site, history, tested), strict=True)
    return Backtest(
        sessions=len(tested),
        sessions_of_known_drivers=sum(is_known),
        forecast=_errors(guesses, tested),
        baselines={
            "driver_median": _errors(by_driver, tested),
            "site_median": _errors(by_site, tested),
            "defaults": _errors(by_default, tested),
        },
        departures_in_spread=departures_in / len(tested),
        energies_in_spread=energies_in / len(tested),
    )


class _Medians:
    """Of the time of leaving, counted from the midnight before the arrival, and of the energy."""

    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._leaving_s: list[float] = []
        self._stays_s: list[float] = []
        self._energies_kwh: list[float] = []

    def add(self, visit: Visit) -> None:
        stay_s = visit.departure_s - visit.arrival_s
        insort(self._leaving_s, self._time_of_day_s(visit.arrival_s) + stay_s)
        insort(self._stays_s, stay_s)
        insort(self._energies_kwh, visit.energy_kwh)

    def guess(self, arrival_s: float) -> _Guess | None:
        """A car that comes after the usual time of leaving is given the usual stay."""
        if not self._stays_s:
            return None
        middle = len(self._stays_s) // 2
        stay_s = self._leaving_s[middle] - self._time_of_day_s(arrival_s)
        stays_s = np.array([stay_s if stay_s > 0 else self._stays_s[middle]])
        return _Guess(float(after(arrival_s, stays_s, self._zone)[0]), self._energies_kwh[middle])

    def _time_of_day_s(self, epoch_s: float) -> float:
        return to_wall_s(epoch_s, self._zone) % DAY_S


def _baselines(
    site: Site, history: Sequence[Visit], tested: Sequence[Visit]
) -> Iterator[tuple[_Guess, _Guess, _Guess, bool]]:
    """By default, by site and by driver, each falling back to the one before."""
    zone, control = ZoneInfo(site.timezone), site.control
    unseen = deque(sorted(history, key=lambda visit: visit.departure_s))
    everyone = _Medians(zone)
    drivers: dict[str | None, _Medians] = defaultdict(lambda: _Medians(zone))
    for visit in tested:
        while unseen and unseen[0].departure_s <= visit.arrival_s:
            everyone.add(ended := unseen.popleft())
            if ended.tag is not None:
                drivers[ended.tag].add(ended)
        by_default = _Guess(visit.arrival_s + control.default_stay_s, control.default_energy_kwh)
        by_site = everyone.guess(visit.arrival_s) or by_default
        by_driver = drivers[visit.tag].guess(visit.arrival_s)
        yield by_default, by_site, by_driver or by_site, by_driver is not None


def _errors(guesses: Sequence[_Guess], visits: Sequence[Visit]) -> Errors:
    pairs = list(zip(guesses, visits, strict=True))
    return Errors(
        fmean(abs(guess.departure_s - visit.departure_s) for guess, visit in pairs),
        fmean(abs(guess.energy_kwh - visit.energy_kwh) for guess, visit in pairs),
    )
