from collections import Counter
from datetime import date, datetime
from itertools import islice, pairwise
from statistics import mean, median
from zoneinfo import ZoneInfo

import pytest

from scheduler.site.model import Site
from simulators.cars.models import MEASURED
from simulators.fleet import HABITS, MIXES, generate_fleet, passing_cars, shopper_day

DAY = date(2026, 3, 2)
ZONE = ZoneInfo("Europe/Helsinki")


def site_with(chargers):
    return Site.model_validate(
        {
            "timezone": ZONE.key,
            "circuits": {"main": {"limit_a": 120}},
            "chargers": {f"C{n}": {"circuit": "main"} for n in range(chargers)},
        }
    )


def hour_of(time_s):
    moment = datetime.fromtimestamp(time_s, ZONE)
    return moment.hour + moment.minute / 60


def assert_no_charger_holds_two(visits):
    by_charger = sorted(visits, key=lambda visit: (visit.charger, visit.arrival_s))
    for first, second in pairwise(by_charger):
        assert first.charger != second.charger or first.departure_s < second.arrival_s


@pytest.mark.parametrize("habit", HABITS)
def test_a_fleet_is_seeded_ordered_and_fits_its_chargers(habit):
    site = site_with(10)
    visits = generate_fleet(site, DAY, habit=habit, days=5, seed=1)
    assert visits == generate_fleet(site, DAY, habit=habit, days=5, seed=1)
    assert visits != generate_fleet(site, DAY, habit=habit, days=5, seed=2)
    assert [visit.row for visit in visits] == list(range(1, len(visits) + 1))
    assert visits == sorted(visits, key=lambda visit: visit.arrival_s)
    assert all(visit.car in MEASURED and visit.energy_kwh > 0 for visit in visits)
    assert_no_charger_holds_two(visits)


def test_the_shopper_day_has_the_published_cars_and_stays():
    days = [shopper_day(site_with(20), DAY, seed=seed) for seed in range(20)]
    fullest = max(days, key=len)
    assert Counter(visit.car[:2] for visit in fullest) == {"le": 49, "i3": 10}
    visits = [visit for day in days for visit in day]
    assert median(v.departure_s - v.arrival_s for v in visits) == pytest.approx(6000, rel=0.06)
    assert mean(hour_of(v.arrival_s) for v in visits) == pytest.approx(14.5, abs=0.3)
    assert max(v.energy_kwh for v in visits if v.car == "leaf-2012") == 12


def test_the_2040_mix_gives_the_published_counts():
    days = (shopper_day(site_with(20), DAY, seed=seed, mix=MIXES[2040]) for seed in range(20))
    counts = Counter("i3" if "i3" in visit.car else visit.car for visit in max(days, key=len))
    assert counts == {"leaf-2012": 8, "leaf-2019": 23, "i3": 14, "smart": 14}


def test_residents_stay_overnight_and_come_back_in_the_same_car():
    visits = generate_fleet(site_with(10), DAY, habit="apartments", days=4)
    assert all(hour_of(v.arrival_s) >= 14 and hour_of(v.departure_s) <= 11 for v in visits)
    assert len({(visit.tag, visit.car) for visit in visits}) == 8


def test_passing_cars_start_at_once_and_keep_coming():
    visits = list(islice(passing_cars(site_with(4), 1000, stay_s=60), 200))
    assert visits[0].arrival_s == 1000
    assert visits == sorted(visits, key=lambda visit: visit.arrival_s)
    assert len(visits) == 200
    assert_no_charger_holds_two(visits)
