"""`fusewise prices`: shows a price file as it was understood."""

from pathlib import Path
from typing import Annotated

import typer

from csms.cli.options import DateOrderFlag
from csms.cli.output import note


def add_commands(app: typer.Typer) -> None:
    app.command()(prices)


def prices(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A plain file, or an export.")],
    zone: Annotated[
        str | None, typer.Option(help="The bidding zone, such as DE-LU, if the file has several.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="List every price, and leave gaps out.")
    ] = False,
    timezone: Annotated[
        str | None,
        typer.Option(help="For showing times, and reading those without a zone. Default: UTC."),
    ] = None,
    date_order: DateOrderFlag = None,
) -> None:
    """Show a price file as it is understood: span, steps, gaps, clock changes and prices."""
    from csms.cli.screens.price_report import price_list, price_report
    from csms.cli.screens.terminal import open_console, print_picture
    from csms.files.dates import zone_named
    from csms.files.prices.understood import Wanted
    from csms.files.prices_file import read_prices

    asked = zone_named(timezone) if timezone else None
    understood = read_prices(file, Wanted(zone, timezone or "UTC", date_order))
    note(*understood.notes)
    if as_json:
        print(price_list(understood.series, asked or zone_named("UTC")))
    else:
        clock = asked or zone_named(understood.timezone or "UTC")
        print_picture(open_console(), price_report(understood, clock))
