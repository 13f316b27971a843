"""The words and tables of `size`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rich import box
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from csms.cli.screens.terminal import open_console, print_picture
from csms.files.text import printable
from simulators.sizing.layout import Layout
from simulators.sizing.search import FLEET_SIZES, FUSES_A, Answer

MANAGED_HEADING = "Managed: demand met"
UNMANAGED_HEADING = "Unmanaged: fuse load"

_BAR_WIDTH = 16


class Bar(NamedTuple):
    """A value, and the mark that it has to reach or stay under, as parts of the bar's room."""

    length: float
    mark: float
    label: str
    is_good: bool


class Row(NamedTuple):
    label: str
    is_answer: bool
    managed: Bar
    unmanaged: Bar


def setting(origin: str, layout: Layout, seeds: int, days: int) -> str:
    chargers = f"{layout.charger_phases}×{layout.charger_a:g} A chargers"
    other = f", {layout.other_load_a:g} A of other load" if layout.other_load_a else ""
    runs = f"{_counted(seeds, 'run')} of {_counted(days, 'day')}"
    return f"{printable(origin)}. {chargers}{other}. The worst of {runs} counts."


def question(answer: Answer) -> str:
    wanted = f"{answer.wanted_percent:g}% of demand"
    if answer.question == "cars":
        return f"How many cars a day can 3×{answer.given:g} A serve, for {wanted}?"
    if answer.given is None:
        return f"What fuse do the busiest days need, for {wanted}?"
    return f"What fuse is needed for {_counted(answer.given, 'car')} a day, and {wanted}?"


def verdict(answer: Answer) -> str:
    def worded(size: int | None) -> str:
        if size is None:
            return "none" if answer.question == "cars" else f"over 3×{FUSES_A[-1]} A"
        at_top = answer.question == "cars" and size == FLEET_SIZES[-1]
        return _size(answer, size) + (" or more" if at_top else "")

    chosen = [trial for trial in answer.trials if trial.size == answer.managed]
    chargers = f", on {_counted(chosen[0].chargers, 'charger')}" if chosen else ""
    return f"Managed: {worded(answer.managed)}{chargers}. Unmanaged: {worded(answer.unmanaged)}."


def caveat(answer: Answer) -> str | None:
    missed = max(trial.beyond_chargers_percent for trial in answer.trials)
    if missed < 1:
        return None
    return f"Not counted as demand: up to {missed:.0f}% that these chargers are too slow to give."


def rows(answer: Answer) -> list[Row]:
    top_percent = max(100, *(trial.unmanaged_load_percent for trial in answer.trials))
    found = []
    for trial in answer.trials:
        met, load = min(trial.managed_percent), trial.unmanaged_load_percent
        # Each is rounded towards failing, so that a figure never seems to pass when it does not.
        met_label = f"{math.floor(round(met * 10, 6)) / 10:.1f}%"
        wanted = answer.wanted_percent
        found.append(
            Row(
                _size(answer, trial.size),
                trial.size == answer.managed,
                Bar(met / 100, wanted / 100, met_label, met >= wanted),
                Bar(load / top_percent, 100 / top_percent, f"{math.ceil(load)}%", load <= 100),
            )
        )
    return found


def print_tables(setting: str, answers: Sequence[Answer]) -> None:
    console = open_console()
    console.print(setting)
    for answer in answers:
        table = Table("", MANAGED_HEADING, UNMANAGED_HEADING, box=box.SIMPLE_HEAD, show_edge=False)
        table.columns[0].justify = "right"
        for row in rows(answer):
            label = Text(f"> {row.label}", "bold") if row.is_answer else Text(row.label)
            table.add_row(label, _drawn(row.managed), _drawn(row.unmanaged))
        console.print(f"\n{question(answer)}")
        console.print(verdict(answer), end="\n\n", style="bold")
        print_picture(console, table)
        if note := caveat(answer):
            console.print(f"\n{note}")


def _drawn(bar: Bar) -> Table:
    colour = "green" if bar.is_good else "red"
    cell = Table.grid(padding=(0, 1))
    cell.add_row(
        Text(f"{bar.label:>6} {'ok' if bar.is_good else 'no'}", colour),
        ProgressBar(1, bar.length, _BAR_WIDTH, complete_style=colour, finished_style=colour),
    )
    return cell


def _size(answer: Answer, size: float) -> str:
    return _counted(size, "car") if answer.question == "cars" else f"3×{size:g} A"


def _counted(number: float, noun: str) -> str:
    return f"{number:g} {noun}{'' if number == 1 else 's'}"
