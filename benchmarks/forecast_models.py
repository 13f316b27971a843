"""The forecaster beside medians, a linear model and boosted trees. Needs scikit-learn.

python benchmarks/forecast_models.py SESSIONS.csv America/Los_Angeles 2019-10-01 2019-11-01

The fitted models get a driver's and the site's running statistics as features, each from sessions
that had ended by then. They are fitted once, on everything before the span.
"""

import argparse
import time
from collections import defaultdict, deque
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression

from csms.cli.simulation.inputs import Span
from csms.files.sessions_file import read_sessions
from scheduler.forecast.backtest import backtest, learn_from_visits
from scheduler.forecast.outlook import outlook
from scheduler.forecast.site_time import DAY_S, to_wall_s
from scheduler.site.model import Site

MODELS = {
    "linear": LinearRegression,
    "boosted trees": lambda: HistGradientBoostingRegressor(
        loss="absolute_error", max_iter=200, learning_rate=0.06, random_state=0
    ),
}
USUAL = (8 * 3600, 16 * 3600, 8 * 3600, 20)


def features(visits, zone):
    """A row for each of `visits`, which are in order of arrival."""
    unseen, past = deque(sorted(visits, key=lambda visit: visit.departure_s)), defaultdict(list)
    for visit in visits:
        while unseen and unseen[0].departure_s <= visit.arrival_s:
            ended = unseen.popleft()
            day, time_s = divmod(to_wall_s(ended.arrival_s, zone), DAY_S)
            stay_s = ended.departure_s - ended.arrival_s
            for group in ("site", (ended.tag,), (ended.tag, day % 7)):
                past[group].append((time_s, time_s + stay_s, stay_s, ended.energy_kwh))
        day, time_s = divmod(to_wall_s(visit.arrival_s, zone), DAY_S)
        site = past["site"][-50:] or [USUAL]
        own = past[visit.tag,] or site
        row = [time_s, len(own), *(day % 7 == np.arange(7)), *own[-1]]
        for group in (site, own[-50:], own[-5:], past[visit.tag, day % 7][-8:] or own[-50:]):
            median = [sorted(column)[len(group) // 2] for column in zip(*group, strict=True)]
            row += [*median, median[1] - time_s]
        yield row


def fitted(visits, span, zone):
    visits = sorted(Span(None, span.end).select(visits), key=lambda visit: visit.arrival_s)
    rows, start_s = np.array(list(features(visits, zone))), span.start.timestamp()
    targets = np.array([(v.departure_s - v.arrival_s, v.energy_kwh) for v in visits]).T
    before = np.array([visit.departure_s <= start_s for visit in visits])
    during = np.array([visit.arrival_s >= start_s for visit in visits])
    for name, model in MODELS.items():
        said = [model().fit(rows[before], each[before]).predict(rows[during]) for each in targets]
        yield name, np.abs(said - targets[:, during]).mean(axis=1)


def speed(visits, site):
    length_s = max(v.departure_s for v in visits) - min(v.arrival_s for v in visits)
    many = [
        replace(v, arrival_s=v.arrival_s - n * length_s, departure_s=v.departure_s - n * length_s)
        for n in range(100_000 // len(visits) + 1)
        for v in visits
    ][:100_000]
    began_s = time.process_time()
    forecaster = learn_from_visits(many, site)
    learnt_s = time.process_time()
    forecasts = [(forecaster.forecast(v.tag, v.arrival_s), v.arrival_s) for v in visits[-1000:]]
    asked_s = time.process_time()
    for forecast, arrival_s in forecasts:
        outlook(forecast, arrival_s + 3600, 3, 7000)
    each_us = 1e6 / len(forecasts)
    print(
        f"CPU: {learnt_s - began_s:.2f} s to learn 100,000 sessions, "
        f"{(asked_s - learnt_s) * each_us:.0f} us a forecast, "
        f"{(time.process_time() - asked_s) * each_us:.0f} us a revision"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sessions", type=Path)
    for name in ("timezone", "start", "end"):
        parser.add_argument(name)
    args = parser.parse_args()
    wiring = {"circuits": {"main": {"limit_a": 32}}, "chargers": {"a": {"circuit": "main"}}}
    site = Site.model_validate({"timezone": args.timezone, **wiring})
    visits = read_sessions(args.sessions, site.timezone).visits
    span = Span.read(args.start, args.end, site.timezone)
    tested = span.select(visits)
    result = backtest(site, visits, tested)
    errors = {
        **result.baselines,
        **dict(fitted(visits, span, ZoneInfo(site.timezone))),
        "forecaster": result.forecast,
        "with no earlier history": backtest(site, tested, tested).forecast,
    }
    print(f"{len(tested):,} sessions\n{'':24}  departure, s  energy, kWh")
    for name, (departure_s, energy_kwh) in errors.items():
        print(f"{name:24}  {departure_s:12,.0f}  {energy_kwh:11.2f}")
    print(f"In the spread: {result.departures_in_spread:.0%} and {result.energies_in_spread:.0%}")
    speed(visits, site)


if __name__ == "__main__":
    main()
