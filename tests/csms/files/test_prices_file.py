"""The plain format, however it is saved."""

import gzip
from datetime import datetime

import pytest

from csms.files.dates import DateOrder
from csms.files.prices.understood import Wanted
from csms.files.prices_file import in_site_currency, parse_prices
from scheduler.errors import InputError
from tests.harness import make_site

PLAIN = "start,price_per_kwh\n2026-03-01 23:00,0.25\n2026-03-02 00:00,-0.015\n"
START = datetime.fromisoformat("2026-03-01T23:00+01:00").timestamp()


def parse(text, **wanted):
    data = text if isinstance(text, bytes) else text.encode()
    return parse_prices(data, "p.csv", Wanted(**{"timezone": "Europe/Berlin", **wanted}))


def hours(text, **wanted):
    series = parse(text, **wanted).series
    first = series.spans[0].start_s
    return [((start - first) / 3600, (end - first) / 3600, price) for start, end, price in series]


@pytest.mark.parametrize(
    "saved",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.upper().replace("\n", "\r\n\r\n"),
        PLAIN.replace(",", ";").replace(".", ","),
        f"Preise für März, netto\n\n{PLAIN}".encode("cp1252"),
        "Price per kWh\tStart\n0,25 €\t1.3.2026 23:00\n−0,015 €\t2.3.2026 0:00",
        "start,price_per_kwh\n03/01/2026 11:00 PM,0.25\n03/02/2026 12:00 AM,-0.015",
        "start,price_per_kwh\n02/03/2026 00:00,-0.015\n01/03/2026 23:00,0.25",
        "Date;Time;Price (ct/kWh)\n2026-03-01;23:00;25\n2026-03-02;00:00;-1,5",
        "time (UTC),price EUR/MWh\n2026-03-01 22:00,250\n2026-03-01 23:00,-15",
        '[{"start": "2026-03-01T22:00Z", "price_per_kwh": 0.25},'
        ' {"start": 1772406000, "price_per_kwh": -0.015}]',
        PLAIN + PLAIN,
        PLAIN.replace("kwh\n", "kwh\n,EUR/kWh\n").replace("5\n", "5 EUR\n"),
    ],
)
def test_every_way_of_saving_gives_the_same_prices(saved):
    expected = [(START, START + 3600, 0.25), (START + 3600, START + 7200, -0.015)]
    assert list(parse(saved).series) == expected


def test_a_price_holds_until_the_next_row_and_a_blank_is_a_gap():
    rows = ["00:00,1", "06:00,", "08:00,2", "10:00,3"]
    text = "start,price_per_kwh\n" + "\n".join(f"2026-03-02 {row}" for row in rows)
    assert hours(text) == [(0, 6, 1), (8, 10, 2), (10, 12, 3)]


@pytest.mark.parametrize("direction", [1, -1])
def test_the_autumn_hour_is_told_apart_by_the_order_of_rows(direction):
    rows = [f"2026-10-25 0{hour}:00,{price}" for price, hour in enumerate((1, 2, 2, 3))]
    text = "\n".join(["start,price_per_kwh", *rows[::direction]])
    assert hours(text) == [(0, 1, 0), (1, 2, 1), (2, 3, 2), (3, 4, 3)]


def test_dates_that_could_be_days_or_months_need_the_order():
    text = "start,price_per_kwh\n01/01/2026,1\n01/02/2026,2"
    with pytest.raises(InputError, match=r"line 3: .*ambiguous.*--date-order"):
        parse(text)
    assert hours(text, date_order=DateOrder.DMY)[0] == (0, 31 * 24, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("start,price_per_kwh\n", "holds no price"),
        ("start,price\n2026-03-02,1", "no column for the price and its unit"),
        ("when,price_per_kwh\n2026-03-02,1", "no column for the start"),
        ("start,price_per_kwh,net_price_kwh\n2026-03-02,1,2", "both .* hold prices"),
        ("start,price_per_kwh\n2026-03-02,0,25", "line 2: has 3 cells.*decimal comma"),
        ("start,price_per_kwh\n2026-03-02,cheap", 'line 2: "cheap" is not a number'),
        ("start,price_per_kwh\n2026-03-02,25 ct", "in the column's unit"),
        ("start,price_per_kwh\n2026-03-02,1e300", "too large"),
        ("start,price_per_kwh\nsoon,1", 'line 2: "soon" is not a date'),
        ("start,price_per_kwh\n2026-03-02,1\n2026-03-02,2", "line 3: .*another value in line 2"),
        ("start;price_mwh\n2026-03-02;1,234", "decimals or thousands"),
        ("start,end,price_kwh\n2026-03-02,2026-03-01,1", "not after the start"),
        ("start,end,price_kwh\n2026-03-02,2026-03-09,1\n2026-03-03,,2", "after the next row"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_another_currency_needs_a_rate():
    euros = parse("start,price_eur_per_kwh\n2026-03-02,0.5")
    site = make_site(prices={"currency": "SEK", "exchange_rate": 11})
    assert in_site_currency(euros, site).spans[0].value == 5.5
    assert in_site_currency(parse(PLAIN), site).spans[0].value == 0.25
    with pytest.raises(InputError, match=r"is in EUR.*exchange_rate"):
        in_site_currency(euros, make_site(prices={"currency": "SEK"}))
