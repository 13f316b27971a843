import json

import pytest

from tests.csms.cli.running import run

SITE = """
timezone = "Europe/Oslo"
circuits.main.limit_a = 32
chargers.a.circuit = "main"
"""
ROWS = [
    f"2026-03-{day:02} 08:00,2026-03-{day:02} {leave}:00,{kwh},{tag}"
    for day in range(2, 20)
    for tag, leave, kwh in (("ada", 12, 5), ("bo", 17, 30))
]


@pytest.fixture
def forecast(tmp_path, capsys):
    def command(*flags, rows=ROWS, status=0):
        site, sessions = tmp_path / "site.toml", tmp_path / "sessions.csv"
        site.write_text(SITE)
        sessions.write_text("\n".join(["arrival,departure,energy_kwh,tag", *rows]))
        return run(capsys, "forecast", site, "--sessions", sessions, *flags, status=status)

    return command


def test_regular_drivers_are_foretold_and_the_baselines_stand_beside(forecast):
    answer = json.loads(forecast("--from", "2026-03-16", "--to", "2026-03-18", "--json").out)
    assert (answer["departure_error_s"], answer["energy_error_kwh"]) == (0, 0)
    assert answer["sessions"] == answer["sessions_of_known_drivers"] == 4
    assert answer["baselines"] == {
        "driver_median": {"departure_error_s": 0, "energy_error_kwh": 0},
        "site_median": {"departure_error_s": 9000, "energy_error_kwh": 12.5},
        "defaults": {"departure_error_s": 9000, "energy_error_kwh": 12.5},
    }


def test_the_first_day_has_only_the_defaults(forecast):
    answer = json.loads(forecast("--to", "2026-03-03", "--json").out)
    errors = {key: answer[key] for key in ("departure_error_s", "energy_error_kwh")}
    assert list(answer["baselines"].values()) == [errors] * 3


def test_later_rows_and_the_order_of_rows_change_nothing(forecast):
    flags = ("--from", "2026-03-03", "--to", "2026-03-09", "--json")
    later = ["2026-03-09 08:00,2026-03-09 09:00,70,ada"] * 30
    assert forecast(*flags, rows=later + ROWS[13::-1]).out == forecast(*flags).out


def test_the_table_names_each_method(forecast):
    shown = forecast().out
    assert all(text in shown for text in ("36 sessions", "Forecast", "Driver's median"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--from", "soon"), "write a date"),
        (("--from", "2026-03-09", "--to", "2026-03-09"), "must be later"),
        (("--from", "2027-01-01"), "runs from 2026-03-02 to 2026-03-19"),
    ],
)
def test_a_bad_span_is_explained(forecast, flags, cause):
    assert cause in forecast(*flags, status=2).err
