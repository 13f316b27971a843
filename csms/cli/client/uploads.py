"""Turns the rows of a sessions file into requests, for bookings and history."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from csms.cli.options import read_visits
from csms.files.dates import DateOrder
from scheduler.visit import Visit

if TYPE_CHECKING:
    from csms.cli.client.api import Api

SiteId = Annotated[str, typer.Argument(metavar="SITE", help="The site's id.")]


def read_visits_for(
    api: "Api", site: str, file: Path, column: list[str] | None, date_order: DateOrder | None
) -> list[Visit]:
    """Times without a zone are the site's."""
    timezone = api.ask("GET", "sites", site, "history")["timezone"]
    return read_visits(file, timezone, column, date_order)


def as_body(visit: Visit) -> dict[str, Any]:
    return {
        "arrival": datetime.fromtimestamp(visit.arrival_s, UTC).isoformat(),
        "departure": datetime.fromtimestamp(visit.departure_s, UTC).isoformat(),
        "energy_kwh": visit.energy_kwh,
        "tag": visit.tag,
    }
