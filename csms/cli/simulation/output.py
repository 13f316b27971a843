"""What `simulate` shows. Results go to standard output, and all else to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from scheduler.site.model import Site
from simulators.replay.parking import Parking
from simulators.replay.result import Result

_ROWS: dict[str, Callable[[Result], str]] = {
    "Delivered, kWh": lambda result: f"{result.delivered_kwh:,.1f}",
    "Share of demand": lambda result: f"{result.delivered_percent:.2f}%",
    "Peak, kW": lambda result: f"{result.peak_kw:,.1f}",
    "Worst fuse load": lambda result: f"{result.worst_load_ratio:.1%}",
    "Seconds over a limit": lambda result: f"{result.seconds_over:,.0f}",
    "Pauses": lambda result: f"{result.pauses:,}",
    "Writes per car-hour": lambda result: f"{result.writes_per_plugged_in_hour:.1f}",
}


def parking_notes(parking: Parking) -> list[str]:
    cases = [
        (parking.turned_away, "found every connector taken, and count as demand not met"),
        (parking.too_short, f"came and left within one {parking.step_s} s step, and got nothing"),
        (parking.moved, "found their own charger taken, and used the first free connector"),
    ]
    return [
        f"{len(visits):,} of {len(parking.visits):,} cars {fate} (first: row {visits[0].row})."
        for visits, fate in cases
        if visits
    ]


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr)


@contextmanager
def progress(strategy: str, sessions: int) -> Iterator[Callable[[], None]]:
    """Yields what to call as each session ends. Only a terminal is shown the bar."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(strategy, total=sessions)
        yield lambda: bar.advance(task)


def print_json(results: Sequence[Result]) -> None:
    objects = [
        asdict(result)
        | {"writes_per_plugged_in_hour": result.writes_per_plugged_in_hour, "cost": None}
        for result in results
    ]
    rounded = [
        {key: round(value, 6) if isinstance(value, float) else value for key, value in item.items()}
        for item in objects
    ]
    print(json.dumps(rounded, indent=2))


def print_table(site: Site, results: Sequence[Result]) -> None:
    table = Table("", box=box.SIMPLE_HEAD)
    for result in results:
        table.add_column(
            result.strategy, justify="right", style="red" if result.seconds_over else ""
        )
    for title, cell in _ROWS.items():
        table.add_row(title, *map(cell, results))
    sessions, demanded_kwh = results[0].sessions, results[0].demanded_kwh
    counted = f"{sessions:,} session{'' if sessions == 1 else 's'}"
    console = Console()
    console.print(Text(f"{site.title}: {counted}, {demanded_kwh:,.1f} kWh wanted", style="bold"))
    console.print(table)
