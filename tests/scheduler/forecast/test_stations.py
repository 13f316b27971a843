from dataclasses import replace

import pytest

from scheduler.forecast.forecaster import Forecaster
from scheduler.forecast.stations import Applicant, PastCharge, arrival_soc, choose, expected_booking
from scheduler.planning.bookings import Booking, assign_stations
from scheduler.site.grid import Grid
from scheduler.site.model import Site

HOUR_S, DAY_S = 3600, 86_400
CHARGERS = {name: {"circuit": "main"} for name in "ab"}
GRID = Grid(Site.model_validate({"circuits": {"main": {"limit_a": 63}}, "chargers": CHARGERS}))
COMMUTES = [PastCharge(day * DAY_S, 0.7, day * DAY_S + 8 * HOUR_S, 1.0) for day in range(20)]


def applicant(name, soc=None, *, hours=(8, 17), energy_kwh=10, priority=1, **more):
    arrival_s, departure_s = (hour * HOUR_S for hour in hours)
    booking = Booking(name, arrival_s, departure_s, energy_kwh, soc=soc, priority=priority)
    return Applicant(booking, **more)


def chosen(*applicants):
    return [booking.id for booking in choose(GRID, applicants)]


@pytest.mark.parametrize(("day", "soc"), [(20, 0.7), (21, 0.4), (30, 0)])
def test_the_charge_falls_with_each_day_away(day, soc):
    assert arrival_soc(COMMUTES, day * DAY_S) == pytest.approx(soc, abs=0.02)


def test_a_session_that_has_not_ended_says_nothing():
    assert arrival_soc(COMMUTES, HOUR_S) is None
    assert arrival_soc(COMMUTES, 5 * DAY_S) == arrival_soc(COMMUTES[:5], 5 * DAY_S)


def test_the_emptiest_get_the_stations():
    assert chosen(applicant("x", 0.9), applicant("y", 0.4), applicant("z", 0.2)) == ["z", "y"]


def test_a_large_need_competes_with_a_known_charge():
    assert chosen(applicant("x", 0.5), applicant("y", 0.6), applicant("z", energy_kwh=40)) == [
        *"zx"
    ]


def test_an_empty_hybrid_gives_way_until_it_has_waited():
    cars, hybrid = [applicant("x", 0.3), applicant("y", 0.4)], applicant("h", 0, is_hybrid=True)
    assert chosen(hybrid, *cars) == ["x", "y"]
    assert "h" in chosen(replace(hybrid, days_refused=3), *cars)


def test_the_operators_priority_comes_first_and_is_kept():
    cars = [applicant("x", 0.1), applicant("y", 0.2), applicant("van", 0.9, priority=2)]
    assert [(b.id, b.priority) for b in choose(GRID, cars)] == [("van", 2), ("x", 1)]


def test_the_planner_seats_every_chosen_booking_where_it_was_put():
    cars = [applicant(f"{n}", n / 10, hours=(8, 12) if n % 2 else (13, 17)) for n in range(6)]
    bookings = choose(GRID, cars)
    stations = assign_stations(GRID, bookings)
    assert len(bookings) == 4
    assert all((stations[booking.id].charger,) == booking.chargers for booking in bookings)


def test_a_booking_takes_its_need_from_the_battery_if_that_is_known():
    forecast = Forecaster([], "UTC", default_stay_s=HOUR_S, default_energy_kwh=20).forecast("x", 0)
    plain = expected_booking("x", 0, forecast)
    assert (plain.departure_s, plain.energy_kwh) == (HOUR_S, 20)
    assert expected_booking("x", 0, forecast, soc=0.25, full_kwh=60).energy_kwh == 45
