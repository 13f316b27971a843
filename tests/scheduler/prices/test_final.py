from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from scheduler.prices.final import final_prices
from scheduler.prices.series import Series, Span
from scheduler.site.model import Site

HOUR = 3600


def site_with(timezone="Europe/Berlin", **prices):
    wiring = {"circuits": {"main": {"limit_a": 32}}, "chargers": {}}
    return Site.model_validate({**wiring, "timezone": timezone, "prices": prices or None})


def at(text):
    return datetime.fromisoformat(text).timestamp()


def hours(site, start, count, market=()):
    prices = final_prices(site, Series(market), at(start), at(start) + count * HOUR)
    return [((a - at(start)) / HOUR, (b - at(start)) / HOUR, round(p, 6)) for a, b, p in prices]


def cheap(start, end, **keys):
    return [{"price_per_kwh": 3}, {"price_per_kwh": 1, "start": start, "end": end, **keys}]


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("2026-03-28T20:00+01:00", [(0, 2, 3), (2, 9, 1), (9, 12, 3)]),
        ("2026-06-01T20:00+02:00", [(0, 2, 3), (2, 10, 1), (10, 12, 3)]),
        ("2026-10-24T20:00+02:00", [(0, 2, 3), (2, 11, 1), (11, 12, 3)]),
    ],
)
def test_a_night_is_as_long_as_the_clock_makes_it(start, expected):
    assert hours(site_with(tariff=cheap("22:00", "6:00")), start, 12) == expected


def test_a_period_that_ends_within_the_changing_hour():
    site = site_with(tariff=cheap("00:00", "02:30"))
    assert hours(site, "2026-03-29T00:00+01:00", 4) == [(0, 2, 1), (2, 4, 3)]
    twice = [(0, 2.5, 1), (2.5, 3, 3), (3, 3.5, 1), (3.5, 4, 3)]
    assert hours(site, "2026-10-25T00:00+02:00", 4) == twice


@pytest.mark.parametrize("zone", ["America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_a_whole_year_agrees_with_the_clock(zone):
    start = int(at("2026-01-01T00:00Z"))
    site = site_with(zone, tariff=cheap("23:30", "02:15"))
    prices = final_prices(site, Series(), start, start + 365 * 24 * HOUR)
    for time in range(start, start + 365 * 24 * HOUR, 900):
        clock = datetime.fromtimestamp(time, ZoneInfo(zone))
        assert prices.at(time) == (3 if (2, 15) <= (clock.hour, clock.minute) < (23, 30) else 1)


def test_a_night_belongs_to_the_day_and_month_it_starts_in():
    site = site_with(tariff=cheap("22:00", "06:00", days=["fri"], months=[7]))
    assert hours(site, "2026-07-31T00:00+02:00", 200) == [(0, 22, 3), (22, 30, 1), (30, 200, 3)]


def test_fees_and_tax_go_on_top_and_the_tariff_fills_the_markets_gaps():
    start = "2026-06-01T00:00+02:00"
    market = [Span(at(start), at(start) + 2 * HOUR, -0.05)]
    tariff = [
        {"price_per_kwh": 0.2, "end": "03:00"},
        {"fee_per_kwh": 0, "start": "01:00", "end": "02:00"},
    ]
    site = site_with(fee_per_kwh=0.1, tax_percent=20, tariff=tariff)
    assert hours(site, start, 5, market) == [(0, 1, 0.06), (1, 2, -0.06), (2, 3, 0.36)]
    assert hours(site_with(), start, 5, market) == [(0, 2, -0.05)]


def test_a_fee_alone_is_no_price():
    assert hours(site_with(fee_per_kwh=0.1), "2026-06-01T00:00Z", 5) == []
