"""A planned trip as a table."""

from rich import box
from rich.table import Column, Table

from csms.cli.screens.terminal import open_console, print_picture
from csms.files.text import printable
from scheduler.highway.request import RouteAnswer, RouteRequest


def print_itinerary(request: RouteRequest, answer: RouteAnswer) -> None:
    numbers = (Column(title, justify="right") for title in ("km", "At", "Wait", "Charge", "kWh"))
    table = Table("", *numbers, "Battery", box=box.SIMPLE_HEAD, show_edge=False)
    table.add_row("Start", f"{request.from_km:g}", "0:00", "", "", "", f"{request.soc_percent:g}%")
    for stop in answer.stops:
        table.add_row(
            printable(stop.station),
            f"{stop.km:g}",
            *map(_hours, (stop.arrival_s, stop.wait_s, stop.charge_s)),
            f"{stop.energy_kwh:.1f}",
            f"{stop.arrival_percent:.0f}% to {stop.departure_percent:.0f}%",
        )
    total, left = _hours(answer.total_s), f"{answer.arrival_percent:.0f}%"
    table.add_row("End", f"{request.end_km:g}", total, "", "", "", left)
    console = open_console()
    print_picture(console, table)
    console.print(
        f"\n{total} in all: {_hours(answer.drive_s)} driving, {_hours(answer.charge_s)} charging, "
        f"{_hours(answer.wait_s)} waiting and {_hours(answer.detour_s)} on detours."
    )
    if any(stop.departure_percent > request.charge_to_percent + 0.01 for stop in answer.stops):
        console.print(
            f"A gap between stations needs more than {request.charge_to_percent:g}%. "
            "Allow longer for it, since a battery charges slowly near full."
        )


def _hours(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours}:{minutes:02}"
