from datetime import UTC, datetime

import pytest

from scheduler.errors import InputError
from scheduler.visit import Visit
from simulators.sizing.fleets import GeneratedFleet, RecordedFleet
from simulators.sizing.layout import Layout, most_present
from simulators.sizing.search import FLEET_SIZES, FUSES_A, Sizer
from simulators.sizing.trial import Unmanaged

MONDAY_S = datetime(2026, 1, 5, tzinfo=UTC).timestamp()


class Arithmetic:
    """A car draws 16 A unmanaged and needs 2 A managed, or 2.5 A on the second seed."""

    layout = Layout()

    def visits(self, cars, seed):
        return range(cars)

    def unmanaged(self, visits, seed):
        return Unmanaged(len(visits), 16 * len(visits), len(visits), len(visits))

    def managed_kwh(self, visits, fuse_a, seed):
        return min(len(visits), fuse_a / (2.5 if seed == 1 else 2))


def sizer():
    return Sizer(Arithmetic(), Arithmetic(), wanted_percent=99.9, seeds=3)


def test_the_search_finds_the_largest_fleet_that_holds_on_every_seed():
    for fuse_a in (2, *FUSES_A):
        answer = sizer().most_cars(fuse_a)
        assert answer.managed == max((n for n in FLEET_SIZES if 2.5 * n <= fuse_a), default=None)
        assert answer.unmanaged == max((n for n in FLEET_SIZES if 16 * n <= fuse_a), default=None)
        assert len(answer.trials) <= 8


def test_the_search_finds_the_smallest_fuse_that_holds_on_every_seed():
    for cars in (*FLEET_SIZES, 3000):
        answer = sizer().least_fuse(cars)
        assert answer.managed == min((a for a in FUSES_A if a >= 2.5 * cars), default=None)
        assert answer.unmanaged == min((a for a in FUSES_A if a >= 16 * cars), default=None)


@pytest.mark.parametrize("habit", ["workplace", "apartments", "shoppers"])
def test_a_generated_fleet_has_the_asked_size_each_day(habit):
    assert len(GeneratedFleet(habit, 2040, days=2).visits(17, seed=0)) == 34


def visit(day, hour, hours, energy_kwh):
    arrival_s = MONDAY_S + (24 * day + hour) * 3600
    return Visit(1, arrival_s, arrival_s + hours * 3600, energy_kwh, charger="elsewhere")


NIGHTS = [visit(0, 19, 12, 5), visit(1, 20, 11, 9), visit(2, 1, 6, 8), visit(4, 18, 13, 10)]


def test_recorded_days_come_busiest_first_and_a_night_stays_whole():
    fleet = RecordedFleet(NIGHTS, "UTC")
    days = [[each.energy_kwh for each in fleet.visits(None, seed)] for seed in range(4)]
    assert days == [[9, 8], [10], [5], [9, 8]]


def test_a_day_of_too_many_sessions_is_refused():
    with pytest.raises(InputError, match="limit is 1,000 a day"):
        RecordedFleet(NIGHTS[:1] * 1001, "UTC").visits(None, seed=0)


def test_cars_drawn_from_a_file_share_one_night_and_keep_their_hours():
    visits = RecordedFleet(NIGHTS, "UTC").visits(8, seed=0)
    assert most_present(visits) == 8
    assert sorted(each.arrival_s // 3600 % 24 for each in visits) == [1, 1, 18, 18, 19, 19, 20, 20]
