"""What people put around a table changes no reader's result."""

from datetime import UTC

import pytest

from csms.files.chargers_file import read_wiring
from csms.files.load_file import read_load
from csms.files.prices.understood import Wanted
from csms.files.prices_file import read_prices
from csms.files.sessions_file import read_sessions
from csms.files.tags_file import read_tags
from csms.files.text import read_text


def tags(path):
    return read_tags(read_text(path, max_bytes=9999), UTC).tags


def chargers(path):
    return {id: row.keys for id, row in read_wiring(path).chargers.items()}


DAYS = "02/03/2026 08:00", "13/03/2026 08:00"
READERS = {
    "sessions": (
        lambda path: read_sessions(path, "UTC").visits,
        ["arrival,departure,energy_kwh", *(f"{day},{day[:11]}17:00,7.5" for day in DAYS)],
    ),
    "prices": (
        lambda path: read_prices(path, Wanted(None, "UTC", None)).series.spans,
        ["start,price_per_kwh", *(f"{day},0.2" for day in DAYS)],
    ),
    "load": (
        lambda path: read_load(path, "UTC").spans,
        ["start,power_kw", *(f"{day},41.5" for day in DAYS)],
    ),
    "tags": (tags, ["tag,expires_at", f"A1,{DAYS[0]}", f"B2,{DAYS[1]}"]),
    "bare tags": (tags, ["tag", "A1", "B2"]),
    "chargers": (chargers, ["charger,max_a", "A,16", "B,32"]),
    "bare chargers": (chargers, ["charger", "A", "B"]),
}
TITLES = [
    "",
    "Export of 03/31/2026",
    "Report; March, 2026,,,",
    "Start,03/14/2026\nEnd,03/31/2026",
    "Site,North\nName,Monthly list",
]


@pytest.mark.parametrize("title", TITLES)
@pytest.mark.parametrize("kind", READERS)
def test_a_title_and_empty_rows_change_nothing(tmp_path, kind, title):
    read, lines = READERS[kind]
    (plain := tmp_path / "plain.csv").write_text("\n".join(lines))
    (padded := tmp_path / "padded.csv").write_text("\n\n,,\n  \n".join([title, *lines, ""]))
    assert read(padded) == read(plain)
