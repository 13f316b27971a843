"""The options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from csms.cli.output import note
from csms.files.dates import DateOrder
from scheduler.visit import Visit


def finite(value: float | None) -> float | None:
    """Typer's ranges let "nan" through."""
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("must be a finite number.")
    return value


Duration = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", min=1, callback=finite, help="Stop after this long. Default: at Ctrl-C."
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", help="Picks the cars.")]
DataDir = Annotated[
    Path | None, typer.Option(help="The server's data folder.", show_default="fusewise-data")
]
Database = Annotated[
    str | None, typer.Option(metavar="URL", help="As for `serve`, if it was given there.")
]
ColumnFlags = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="FIELD=NAME",
        help="Which column of the sessions file holds a field, such as arrival=Start. Repeatable.",
    ),
]
DateOrderFlag = Annotated[
    DateOrder | None,
    typer.Option(case_sensitive=False, help="How to read a date such as 01/02/2026."),
]


def read_visits(
    path: Path, timezone: str, column: list[str] | None, date_order: DateOrder | None
) -> list[Visit]:
    """Read a sessions file, and say on standard error what was left out or assumed."""
    from csms.files.session_columns import parse_column_flags
    from csms.files.sessions_file import read_sessions

    columns = parse_column_flags(column or [])
    sessions = read_sessions(path, timezone, columns=columns, date_order=date_order)
    note(*sessions.notes)
    return sessions.visits
