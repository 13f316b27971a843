from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from csms.files.dates import DateOrder, find_date_order, read_time
from scheduler.errors import InputError

BERLIN = ZoneInfo("Europe/Berlin")


def epoch(text):
    return datetime.fromisoformat(text).timestamp()


def order_of(*cells):
    return find_date_order((f"line {n}", cell) for n, cell in enumerate(cells, 1))


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-14T13:05:00Z",
        "2026-03-14t13:05:00z",
        "2026-03-14 06:05:00-07:00",
        "2026-03-14 14:05",
        "0026-03-14 14:05:00",
        "2026/3/14 14:05",
        "14.03.2026 14:05",
        "14. 3. 26, 14.05 Uhr",
        "14/03/2026 15:05 +0200",
        "3/14/2026 2:05 PM",
        "3/14/26 2:05:00\u202fp.m.",
        "Sat 14-03-2026 14h05",
        "Sat, 14 Mar 2026 13:05:00 GMT",
        "Sat Mar 14 2026 14:05:00 GMT+0100 (Central European Standard Time)",
        "March 14, 2026 at 2:05 pm",
        "14-Mar-26 14:05",
        "2026-03-14 14:05 (CET)",
        "2026-03-14 06:05 PDT",
        "2026-03-14 14:05 UTC+1",
        "20260314140500",
        "1773493500",
        "1773493500000",
        "46095.5868055556",
    ],
)
def test_each_spelling_gives_the_same_instant(cell):
    assert read_time(cell, BERLIN, order_of(cell)) == (epoch("2026-03-14T13:05Z"),)


@pytest.mark.parametrize(
    "cell",
    [
        "",
        "soon",
        "14:05",
        "March 14",
        "2026-02-30 10:00",
        "1.3.2026 25:00",
        "0",
        "2026-03-14 9:00 XYZ",
    ],
)
def test_what_is_no_whole_date_is_refused(cell):
    with pytest.raises(ValueError, match=r"not a date and time|not between"):
        read_time(cell, BERLIN, DateOrder.DMY)


def test_midnight_is_understood_on_both_clocks():
    for cell in ("14.03.2026 24:00", "15.03.2026 12:00 AM", "15.03.2026"):
        assert read_time(cell, BERLIN, DateOrder.DMY) == (epoch("2026-03-15T00:00+01:00"),)


def test_the_repeated_hour_has_two_instants_unless_its_zone_is_named():
    summer, winter = epoch("2026-10-25T02:30+02:00"), epoch("2026-10-25T02:30+01:00")
    assert read_time("2026-10-25 02:30", BERLIN, DateOrder.DMY) == (summer, winter)
    assert read_time("2026-10-25 02:30 CET", BERLIN, DateOrder.DMY) == (winter,)


def test_the_skipped_hour_is_read_by_the_clock_that_was_not_moved():
    assert read_time("2026-03-29 02:30", BERLIN, DateOrder.DMY) == (epoch("2026-03-29T01:30Z"),)


def test_any_row_can_settle_the_order():
    assert order_of("01/02/2026", "nonsense", "99/99/2026", "01/13/2026") == DateOrder.MDY
    assert order_of("01/02/2026", "13/02/2026") == DateOrder.DMY
    assert order_of("01.02.2026") == DateOrder.DMY


@pytest.mark.parametrize("cell", ["01/02/2026 08:00", "1-2-2026", "26-03-14 08:00"])
def test_an_ambiguous_order_is_an_error_that_names_the_flag(cell):
    with pytest.raises(InputError, match=r"line 1: .* is ambiguous.*--date-order dmy"):
        order_of(cell)


def test_rows_that_contradict_each_other_are_both_named():
    with pytest.raises(InputError, match=r"line 2: .*another order.*\(line 1\)"):
        order_of("13/01/2026", "01/13/2026")


@given(st.text("0123456789-/.:, TZ+MarPGC()", max_size=30) | st.text(max_size=12))
def test_any_text_is_read_or_refused_with_a_value_error(cell):
    try:
        instants = read_time(cell, BERLIN, DateOrder.MDY)
    except ValueError as error:
        assert " is not " in str(error)
    else:
        assert all(epoch("1989-12-30T00Z") < s < epoch("2200-01-03T00Z") for s in instants)
