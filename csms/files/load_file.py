"""Reads power over time: a building's load, a solar array's output, or a target to follow."""

import re
from pathlib import Path

from csms.files.dates import DateOrder, zone_named
from csms.files.table import header_key, read_table
from csms.files.text import quoted, read_text
from csms.files.timed_rows import (
    MAX_BYTES,
    MAX_ROWS,
    RowReader,
    find_time_columns,
    is_time_column,
    whole_rows,
)
from scheduler.errors import InputError
from scheduler.prices.series import Series

_POWER = re.compile(r"(?:real|active)?(?:power|load|pv|target)(kw|w|mw)|realpower")
_KILOWATTS = {"w": 0.001, "kw": 1, "mw": 1000}


def read_load(path: Path, timezone: str, date_order: DateOrder | None = None) -> Series:
    """In kW, with the file's own sign. Raises `InputError`, also if there is no value at all."""
    text = read_text(path, max_bytes=MAX_BYTES)
    table = read_table(text, _is_known_column, max_rows=MAX_ROWS)
    times = find_time_columns(table.header)
    names = enumerate(map(header_key, table.header))
    powers = [(position, match) for position, key in names if (match := _POWER.fullmatch(key))]
    if times is None or len(powers) != 1:
        raise InputError(
            f"{table.source}: needs one column start and one column power_kw, "
            f"but has {quoted(', '.join(table.header), 200)}."
        )
    position, name = powers[0]
    zone = zone_named(times.timezone or timezone)
    unit, is_export = name[1] or "kw", name[0] == "realpower"
    # Spreadsheets separate with semicolons where the comma is taken for decimals.
    has_semicolons = text.content.count(";") >= len(table.rows)
    reader = RowReader(
        table.source,
        zone,
        date_order,
        is_export=is_export,
        comma_is_decimal=has_semicolons,
        unit=unit,
    )
    series = reader.read([times.timed(row, position) for row in whole_rows(table)])
    if not series:
        raise InputError(f"{table.source}: holds no power.")
    return series.scaled(_KILOWATTS[unit])


def _is_known_column(name: str) -> bool:
    return is_time_column(name) or _POWER.fullmatch(header_key(name)) is not None
