from datetime import datetime

import pytest

from csms.files.load_file import read_load
from scheduler.errors import InputError


def read(tmp_path, text):
    (tmp_path / "load.csv").write_text(text, encoding="utf-8-sig")
    return read_load(tmp_path / "load.csv", "America/Los_Angeles")


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    "text",
    [
        "start,power_kw\n2026-01-05 00:00,1.5\n2026-01-05 06:00,-2",
        "Hall 2\n\nSTART;Power (kW)\n5.1.2026 0:00;1,5\n\n5.1.2026 6:00;-2",
        "start;power_kw\n2026-01-05 00:00;1,500\n2026-01-05 06:00;-2,000",
        "timestamp,power_w\n2026-01-05T08:00Z,1500\n2026-01-05T14:00Z,-2000",
    ],
)
def test_plain_rows_hold_until_the_next(tmp_path, text):
    start = at("2026-01-05T08:00Z")
    assert read(tmp_path, text).by_slot(start, 6 * 3600, 3) == [1.5, -2, None]


def test_a_logger_export_newest_first_with_the_autumn_hour_and_an_outage(tmp_path):
    rows = ["11/13/2026 0:00,5,0", "11/1/2026 2:00,4,0", "11/1/2026 1:00,3,0"]
    rows += ["11/1/2026 1:00,2,0", "11/1/2026 0:00,1,0"]
    load = read(tmp_path, "\n".join(["DateTime,RealPower,ReactivePower", *rows]))
    assert load.by_slot(at("2026-11-01T07:00Z"), 3600, 5) == [1, 2, 3, 4, None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,power\n2026-01-05,1", "one column power_kw"),
        ("start,power_kw\n2026-01-05,", "holds no power"),
        ('start,power_kw\n2026-01-05,"1,200"', "line 2: .*decimals or thousands"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
