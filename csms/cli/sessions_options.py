"""The options of every command that reads a sessions file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from csms.files.dates import DateOrder
from scheduler.visit import Visit

if TYPE_CHECKING:
    from scheduler.site.model import Site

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
    typer.Option(
        "--date-order",
        case_sensitive=False,
        help="How to read a date such as 01/02/2026 in the sessions file.",
    ),
]


def read_visits(
    path: Path, site: "Site", column: list[str] | None, date_order: DateOrder | None
) -> list[Visit]:
    """Read a sessions file, and say on standard error what was left out or assumed."""
    from csms.files.session_columns import parse_column_flags
    from csms.files.sessions_file import read_sessions

    columns = parse_column_flags(column or [])
    sessions = read_sessions(path, site.timezone, columns=columns, date_order=date_order)
    for note in sessions.notes:
        print(note, file=sys.stderr)
    return sessions.visits
