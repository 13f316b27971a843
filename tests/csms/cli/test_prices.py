import json

import pytest

from tests.csms.cli.running import run


@pytest.fixture
def file(tmp_path):
    rows = ["01:00,0.2", "02:00,-0.1", "02:00,", "03:00,0.5"]
    path = tmp_path / "prices.csv"
    path.write_text("start,price_per_kwh\n" + "\n".join(f"2026-10-25 {row}" for row in rows))
    return path


def test_json_lists_the_prices_and_leaves_gaps_out(capsys, file):
    listed = json.loads(run(capsys, "prices", file, "--json", "--timezone", "Europe/Berlin").out)
    assert [entry["price_per_kwh"] for entry in listed] == [0.2, -0.1, 0.5]
    assert listed[1] == {
        "start": "2026-10-25T02:00:00+02:00",
        "end": "2026-10-25T02:00:00+01:00",
        "price_per_kwh": -0.1,
    }


def test_the_report_shows_how_the_file_was_understood(capsys, file):
    report = " ".join(run(capsys, "prices", file, "--timezone", "Europe/Berlin").out.split())
    assert "Prices 3 of 60 min Gaps 2026-10-25 02:00 CET to 2026-10-25 03:00 CET" in report
    assert "Clock changes 2026-10-25 02:00 CET" in report
    assert "2026-10-25 3 -0.10000 0.20000 0.50000" in report


def test_bad_input_ends_with_status_2(capsys, file):
    assert "no time zone" in run(capsys, "prices", file, "--timezone", "Mars", status=2).err
    assert "no such file" in run(capsys, "prices", file.with_name("other"), status=2).err
