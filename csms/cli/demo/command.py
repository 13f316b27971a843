"""`fusewise demo`: the real server and a simulated car park, with nothing to configure."""

from typing import Annotated

import typer
from typer import Option

from csms.cli.options import Duration, Seed


def add_commands(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    duration: Duration = None,
    seed: Seed = 0,
    ocpp_port: Annotated[
        int | None,
        Option(min=0, max=65_535, help="Port for chargers. Default: 9000, or any free one."),
    ] = None,
    http_port: Annotated[
        int | None,
        Option(min=0, max=65_535, help="Port for the dashboard. Default: 8080, or any free one."),
    ] = None,
) -> None:
    """Watch the server share a car park's fuses among simulated cars. It keeps no data."""
    print("Starting the server and nine simulated chargers...", flush=True)
    import asyncio

    from csms.cli.demo.run import run_demo

    asyncio.run(run_demo(ocpp_port, http_port, seed, duration))
