"""`fusewise history`: the past stays that a site's forecasts learn from."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from csms.cli.client.options import Command, add_client_group
from csms.cli.client.uploads import SiteId, as_body, read_visits_for
from csms.cli.options import ColumnFlags, DateOrderFlag
from csms.cli.output import note, say

if TYPE_CHECKING:
    from csms.cli.client.api import Api

ROWS_A_REQUEST = 5000


def add_commands(app: typer.Typer) -> None:
    commands: dict[str, Command] = {"show": show, "import": import_file}
    add_client_group(app, "history", "Show and import what forecasts learn from.", commands)


def show(api: "Api", site: SiteId) -> None:
    """Say how much history a site has."""
    summary = api.ask("GET", "sites", site, "history")
    use = "Cars are planned by forecasts" if summary["is_forecasting"] else "No forecasts yet"
    say(f"{site}: sessions {summary['sessions']:,}, drivers {summary['drivers']:,}. {use}.")


def import_file(
    api: "Api",
    site: SiteId,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Any sessions file.")],
    column: ColumnFlags = None,
    date_order: DateOrderFlag = None,
) -> None:
    """Learn from another backend's export. Importing a row again changes nothing."""
    visits, now = read_visits_for(api, site, file, column, date_order), time.time()
    stays = [as_body(visit) for visit in visits if visit.departure_s <= now]
    if len(stays) < len(visits):
        note(f"Left out {len(visits) - len(stays):,} of {len(visits):,} rows: not ended yet.")
    for first in range(0, len(stays), ROWS_A_REQUEST):
        part = stays[first : first + ROWS_A_REQUEST]
        api.ask("POST", "sites", site, "history", json={"sessions": part})
    show(api, site)
