import math
from dataclasses import replace
from datetime import datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from scheduler.forecast.forecaster import Forecaster, PastSession
from scheduler.forecast.outlook import outlook
from scheduler.forecast.spread import Spread

ZONE = "Europe/Berlin"
HOUR_S = 3600
MONDAY = datetime(2026, 3, 2, tzinfo=ZoneInfo(ZONE))
SHARES = (0.1, 0.5, 0.9)


def at(day, hour):
    """By the clock on the wall."""
    return (MONDAY + timedelta(days=day, hours=hour)).timestamp()


def stays(days, arrive, leave, energy_kwh=10, tag="ada", **more):
    return [PastSession(at(day, arrive), at(day, leave), energy_kwh, tag, **more) for day in days]


def forecast(sessions, day, hour, tag="ada"):
    forecaster = Forecaster(sessions, ZONE, default_stay_s=8 * HOUR_S, default_energy_kwh=20)
    return forecaster.forecast(tag, at(day, hour))


def medians(made):
    return made.departure_s.quantile(0.5), made.energy_kwh.quantile(0.5)


def test_a_new_site_goes_by_its_defaults():
    assert medians(forecast([], 0, 8)) == (at(0, 16), 20)


@pytest.mark.parametrize("tag", ["stranger", None])
def test_a_stranger_is_taken_to_be_like_the_site(tag):
    assert medians(forecast(stays([0], 8, 12, 7), 1, 8, tag)) == (at(1, 12), 7)


def test_two_stays_of_their_own_outvote_the_site():
    others = [s for n in range(50) for s in stays(range(10), 8, 17, 30, tag=f"other {n}")]
    assert medians(forecast([*others, *stays([8, 9], 8, 12, 5)], 10, 8)) == (at(10, 12), 5)


def test_sessions_without_a_tag_are_not_taken_for_one_driver():
    sessions = stays(range(3), 8, 12, tag=None) + stays(range(3), 8, 17) * 5
    assert medians(forecast(sessions, 3, 8, None))[0] == at(3, 17)


def test_short_fridays_and_weekends_are_told_apart():
    leave = [17, 17, 17, 17, 13, 10, 10]
    sessions = [s for day in range(21) for s in stays([day], 8, leave[day % 7])]
    for day in range(21, 28):
        assert medians(forecast(sessions, day, 8))[0] == at(day, leave[day % 7])


def test_a_visit_at_noon_is_told_from_a_night_at_home():
    sessions = stays(range(10), 12, 13, 3) + stays(range(10), 19, 31, 25)
    assert medians(forecast(sessions, 14, 12)) == (at(14, 13), 3)
    assert medians(forecast(sessions, 14, 19)) == (at(15, 7), 25)


def test_coming_home_after_midnight_does_not_move_the_morning():
    assert medians(forecast(stays(range(10), 21, 31), 15, 0.5))[0] == at(15, 7)


@pytest.mark.parametrize("eve", [26, 236], ids=["spring", "autumn"])
@pytest.mark.parametrize("days_later", [0, 1, 3])
def test_the_morning_stays_put_when_the_clocks_change(eve, days_later):
    day = eve + days_later
    assert medians(forecast(stays(range(day - 9, day), 19, 31), day, 19))[0] == at(day + 1, 7)


def test_no_departure_comes_before_its_arrival_in_the_hour_that_comes_twice():
    forecaster = Forecaster(
        stays(range(230, 236), 2.2, 2.4), ZONE, default_stay_s=HOUR_S, default_energy_kwh=20
    )
    arrival_s = at(237, 2.2) + HOUR_S
    assert forecaster.forecast("ada", arrival_s).departure_s.quantile(0) > arrival_s


def test_a_new_habit_takes_over():
    sessions = stays(range(100), 8, 17) + stays(range(100, 128), 8, 14)
    assert medians(forecast(sessions, 128, 8))[0] == at(128, 14)


def test_energy_that_we_cut_short_is_only_a_lower_bound():
    full, short = stays([0, 1], 8, 17, 30), stays(range(2, 9), 8, 17, 12)
    assert medians(forecast(full + short, 9, 8))[1] == 12
    cut = [replace(session, was_cut_short=True) for session in short]
    assert medians(forecast(full + cut, 9, 8))[1] == 30
    assert medians(forecast([replace(s, energy_kwh=70) for s in cut], 9, 8))[1] > 70


def test_a_spread_matches_a_kaplan_meier_estimate_worked_out_on_paper():
    spread = Spread.of(np.array([4.0, 2, 1, 3]), np.ones(4), 1, np.array([0, 1, 0, 0], dtype=bool))
    assert spread.outcomes.tolist() == [1, 3, 4]
    assert spread.chances.tolist() == pytest.approx([0.25, 0.625, 1])


def test_records_from_a_broken_clock_or_meter_teach_nothing():
    broken = [
        PastSession(at(1, 9), at(1, 8), 5, "ada"),
        PastSession(1e15, 1e15 + HOUR_S, 5, "ada"),
        PastSession(0, at(1, 9), 5, "ada"),
        PastSession(math.nan, at(1, 9), 5, "ada"),
        *(PastSession(at(1, 8), at(1, 9), kwh, "ada") for kwh in (-1, math.nan, math.inf)),
    ]
    assert medians(forecast(broken, 2, 8)) == medians(forecast([], 2, 8))


@pytest.mark.parametrize("seed", range(5))
def test_changing_the_future_changes_no_forecast(seed):
    random = Random(seed)

    def session(day):
        arrival_s, tag = at(day, random.uniform(0, 24)), random.choice(["ada", "bo", None])
        stay_s = random.uniform(1, 60) * HOUR_S
        return PastSession(arrival_s, arrival_s + stay_s, random.uniform(1, 50), tag)

    sessions, now = [session(day) for day in range(40) for _ in range(60)], at(30, 9)
    ended = [s for s in sessions if s.departure_s <= now]
    changed = [
        replace(s, departure_s=s.departure_s + HOUR_S, energy_kwh=99, tag="ada")
        for s in sessions
        if s.departure_s > now
    ]
    assert any(s.arrival_s < now for s in changed)

    def said(history):
        made = forecast(history, 30, 9)
        return [(made.departure_s.quantile(s), made.energy_kwh.quantile(s)) for s in SHARES]

    assert said(sessions) == said(ended) == said(changed + ended)


def test_a_car_that_is_still_there_is_expected_at_its_next_usual_time():
    made = forecast(stays(range(0, 28, 7), 8, 12, 5) + stays(range(1, 4), 8, 17, 30), 28, 8)
    assert medians(made) == (at(28, 12), 5)
    assert made.departure_s.quantile(0.5, above=at(28, 13)) == at(28, 17)
    assert made.energy_kwh.quantile(0.5, above=6) == 30


@pytest.mark.parametrize("hours", [0, 5, 9, 30, 1000])
@pytest.mark.parametrize("delivered_kwh", [0, 10, 500])
def test_an_outlook_always_leaves_time_and_energy_to_plan(hours, delivered_kwh):
    now = at(10, 8 + hours)
    seen = outlook(forecast(stays(range(10), 8, 17), 10, 8), now, delivered_kwh, 7000)
    assert seen.departure_s > now
    assert seen.energy_kwh > 0


def test_only_a_car_with_hours_to_spare_can_wait():
    made = forecast(stays(range(25), 8, 18), 25, 8)
    assert outlook(made, at(25, 8), 0, 7000).can_wait
    assert not outlook(made, at(25, 17.9), 0, 2000).can_wait
    assert not outlook(made, at(25, 8), 0, 500).can_wait
    assert not outlook(forecast([], 25, 8), at(25, 8), 0, 7000).can_wait


def test_occasional_drivers_and_those_left_short_get_a_head_start():
    def latest_start_s(sessions):
        seen = outlook(forecast(sessions, 70, 8), at(70, 8), 0, 7000)
        return seen.departure_s - seen.energy_kwh / 7 * HOUR_S

    regular = stays(range(50, 70), 8, 17)
    slight = [replace(s, energy_kwh=0, was_cut_short=True) for s in regular[::2]] + regular[1::2]
    assert latest_start_s(stays(range(8, 28), 8, 17)) < latest_start_s(regular) - HOUR_S
    assert latest_start_s(slight) < latest_start_s(regular) - HOUR_S / 2
