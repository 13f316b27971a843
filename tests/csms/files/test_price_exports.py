"""What the exchanges and suppliers publish."""

import json
from datetime import UTC, datetime

import pytest

from csms.files.prices.understood import Wanted
from csms.files.prices_file import parse_prices
from scheduler.errors import InputError
from tests.csms.files.price_samples import NO_DATA, curve, document

SMARD = "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Original;Österreich [€/MWh] Original\n"


def read(content, **wanted):
    """Each price as its start in UTC, its minutes and its amount for a MWh."""
    text = content if isinstance(content, str) else json.dumps(content)
    file = parse_prices(text.encode(), "export", Wanted(timezone="Asia/Tokyo", **wanted))
    return [
        (f"{datetime.fromtimestamp(a, UTC):%m-%d %H:%M}", (b - a) / 60, round(price * 1000, 6))
        for a, b, price in file.series
    ]


def test_the_old_entsoe_export_across_both_clock_changes():
    text = """"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FR"
"29.03.2026 01:00 - 29.03.2026 02:00","1.00","EUR"
"29.03.2026 02:00 - 29.03.2026 03:00","",""
"29.03.2026 03:00 - 29.03.2026 04:00","-2.00","EUR"
"25.10.2026 02:00 - 25.10.2026 03:00","3.00","EUR"
"25.10.2026 02:00 - 25.10.2026 03:00","4.00","EUR"
"25.10.2026 03:00 - 25.10.2026 04:00","-","EUR"
"""
    spring = [("03-29 00:00", 60, 1), ("03-29 01:00", 60, -2)]
    assert read(text, zone="fr") == [*spring, ("10-25 00:00", 60, 3), ("10-25 01:00", 60, 4)]
    with pytest.raises(InputError, match='no prices for "DE-LU", only for FR'):
        read(text, zone="DE-LU")


def test_the_new_entsoe_export_has_the_day_first_and_may_list_two_auctions():
    text = """MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)
01/02/2026 00:00:00 - 01/02/2026 00:15:00,BZN|AT,Sequence Sequence 2,9,
01/02/2026 00:00:00 - 01/02/2026 00:15:00 (CET),BZN|AT,Sequence Sequence 1,5,
"""
    assert read(text) == [("01-31 23:00", 15, 5)]


def test_smard_needs_a_zone_and_misprints_the_end_before_the_spring_change():
    text = f"{SMARD}29.03.2026 01:00;28.03.2026 02:00;1.022,5;7\n"
    text += "29.03.2026 03:00;29.03.2026 04:00;2;-"
    assert read(text, zone="DE-LU") == [("03-29 00:00", 60, 1022.5), ("03-29 01:00", 60, 2)]
    assert read(text, zone="AT") == [("03-29 00:00", 60, 7)]
    with pytest.raises(InputError, match=r"several zones\. Choose one with --zone: AT, DE-LU"):
        read(text)


def test_smard_gives_an_hourly_price_in_the_first_of_four_quarters():
    times = [f"05.01.2026 {time}" for time in ("1:00", "1:15", "1:30", "1:45", "2:00")]
    text = SMARD + "\n".join(f"{times[i]};{times[i + 1]};{'8---'[i]};{'1-34'[i]}" for i in range(4))
    assert read(text, zone="DE-LU") == [("01-05 00:00", 60, 8)]
    assert [minutes for _, minutes, _ in read(text, zone="AT")] == [15, 15, 15]


def test_energinet_has_rows_by_zone_and_two_currencies_and_missing_rows_are_a_gap():
    text = """HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR
2026-01-05 09:00;2026-01-05 10:00;DK2;149,000000;20,000000
2026-01-05 02:00;2026-01-05 03:00;DK1;7,450000;1,000000
2026-01-05 02:00;2026-01-05 03:00;DK2;74,500000;10,000000
"""
    assert read(text, zone="DK2") == [("01-05 02:00", 60, 10), ("01-05 09:00", 60, 20)]
    assert read(text, zone="DK1", currency="DKK") == [("01-05 02:00", 60, 7.45)]


@pytest.mark.parametrize("key", ["multiAreaEntries", "multiIndexEntries"])
def test_nord_pool_without_its_block_prices(key):
    times = {"deliveryStart": "2026-01-05T00:00:00Z", "deliveryEnd": "2026-01-05T00:15:00Z"}
    day = {key: [times | {"entryPerArea": {"FI": 1, "SE3": 2}}], "blocks": [times, times]}
    assert read(day, zone="SE3") == [("01-05 00:00", 15, 2)]


def test_awattar():
    entry = {"start_timestamp": 1767571200000, "end_timestamp": 1767574800000, "marketprice": -3}
    assert read({"object": "list", "data": [entry]}, zone="AT") == [("01-05 00:00", 60, -3)]


def test_tibber_homes_need_choosing_only_if_their_prices_differ():
    def homes(*totals):
        start = "2026-01-05T01:00:00.000+01:00"
        infos = [{"today": [{"total": total, "startsAt": start}]} for total in totals]
        listed = [{"currentSubscription": {"priceInfo": info}} for info in infos]
        return {"data": {"viewer": {"homes": [*listed, {"currentSubscription": None}]}}}

    assert read(homes(0.3, 0.3)) == [("01-05 00:00", 60, 300)]
    assert read(homes(0.3, 0.4), zone="2") == [("01-05 00:00", 60, 400)]
    with pytest.raises(InputError, match="--zone: 1, 2"):
        read(homes(0.3, 0.4))


@pytest.mark.parametrize(("kind", "expected"), [("A03", [5, 5, 7, 7]), ("A01", [5, 7])])
def test_a_missing_position_repeats_the_price_only_in_curve_type_a03(kind, expected):
    assert [price for *_, price in read(document(curve({1: 5, 3: 7}, kind=kind)))] == expected


@pytest.mark.parametrize(
    "rivals",
    [
        [curve({1: 9}, minutes=15), curve({1: 5})],
        [curve({1: 5}, minutes=15, sequence=1), curve({1: 9}, sequence=2)],
        [curve({1: 5}), curve({1: 9}, contract="A07")],
        [curve({1: 5}), curve({1: 9}, zone="10YFR-RTE------C")],
    ],
)
def test_of_overlapping_series_the_coupled_day_ahead_auction_counts(rivals):
    assert {price for *_, price in read(document(*rivals), zone="DE-LU")} == {5}


def test_series_in_a_second_currency_are_left_out_with_a_note():
    text = document(curve({1: 20}).replace("EUR", "PLN"), curve({1: 5}))
    file = parse_prices(text.encode(), "export", Wanted())
    assert (file.currency, file.series.spans[0].value) == ("EUR", 0.005)
    assert "another currency" in file.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NO_DATA, "No matching data found"),
        (document(curve({1: 5}))[:-9], "not valid XML"),
        ("<!DOCTYPE html><html></html>", "a web page"),
        ("<other/>", "no day-ahead prices"),
        (document(curve({5: 5})), 'position "5" is not in the period'),
        (document(curve({1: "NaN"})), "not a number"),
        (document(curve({1: 5}, minutes=0)), "resolution"),
        (document(curve({1: 5}, end="2190-01-01T00:00Z", minutes=1)), "400,000 prices"),
        ('{"multiAreaEntries": [{"entryPerArea": 3}]}', "not laid out as Nord Pool"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_export_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
