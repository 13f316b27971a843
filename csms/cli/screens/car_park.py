"""Draws a live car park: each phase against its fuse, and each car's limit, draw and reason."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Table
from rich.text import Text

from csms.files.text import printable
from scheduler.site.grid import ConnectorId, per_phase
from scheduler.site.model import PHASES
from simulators.chargers.outlet import Outlet
from simulators.live.car_park import CarPark

_NAME_WIDTH = 20
_STATUS_WORDS = {
    "Charging": "charging",
    "SuspendedEVSE": "held at 0 A",
    "SuspendedEV": "the car takes nothing",
    "Preparing": "waiting for its tag to be accepted",
    "Finishing": "the session has ended",
    "Unavailable": "out of service",
    "Available": "",
}


@dataclass(frozen=True, slots=True)
class CarParkScreen:
    """All currents are the cars' true ones. `reason` is the backend's, where it can be asked."""

    park: CarPark
    footer: Sequence[str]
    reason: Callable[[ConnectorId], str] | None = None

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        site = self.park.site
        outlets = list(self.park.outlets.values())
        circuits = sorted(site.circuits, key=lambda name: site.path_to_root(name)[::-1])
        footer = [Text(line, "dim") for line in self.footer]
        if console.is_interactive:
            # The heading, two rows of titles, three gaps and the cursor take the other lines.
            lines = console.height - 7 - sum(-(-len(line) // options.max_width) for line in footer)
            circuits = circuits[: max(1, lines // 3, lines - len(outlets))]
            room = max(2, lines - len(circuits))
        else:
            room = len(outlets)

        yield self._heading(outlets)
        yield ""
        yield self._fuses(circuits, options, has_bars=console.is_interactive)
        yield ""
        if len(outlets) > room:
            outlets.sort(key=lambda outlet: outlet.car is None)
            yield self._cars(outlets[: room - 1])
            yield Text(f"and {len(outlets) - room + 1} more connectors", "dim")
        else:
            yield self._cars(outlets)
        yield ""
        yield from footer

    def _heading(self, outlets: list[Outlet]) -> Text:
        site, judge = self.park.site, self.park.judge
        cars = sum(outlet.car is not None for outlet in outlets)
        limit = f" of {site.peak_limit_kw:g}" if site.peak_limit_kw else ""
        verdict = (
            (f"overloaded for {judge.seconds_over:.1f} s", "bold red")
            if judge.seconds_over
            else ("no overload", "green")
        )
        return Text.assemble(
            (printable(site.title), "bold"),
            f"   cars {cars}/{len(outlets)}   {abs(judge.power_w) / 1000:.1f}{limit} kW   ",
            verdict,
            no_wrap=True,
            overflow="ellipsis",
        )

    def _fuses(self, circuits: list[str], options: ConsoleOptions, *, has_bars: bool) -> Table:
        site, judge = self.park.site, self.park.judge
        names = ["  " * (len(site.path_to_root(name)) - 1) + printable(name) for name in circuits]
        name_width = min(max(len(name) for name in ["Fuse", *names]), _NAME_WIDTH)
        digits = max(
            len(f"{a:.0f}") for name in circuits for a in per_phase(site.circuits[name].limit_a)
        )
        spare = (options.max_width - name_width) // 3 - len("  /  A") - 2 * digits - 1
        bar_width = max(0, min(spare, 30)) if has_bars else 0
        table = _table()
        table.add_column("Fuse", width=name_width, no_wrap=True)
        for phase in PHASES:
            table.add_column(phase, no_wrap=True)
        for name, label in zip(circuits, names, strict=True):
            ratings_a = per_phase(site.circuits[name].limit_a)
            gauges = [
                _gauge(load_a, rating_a, digits, bar_width, is_ascii=options.ascii_only)
                for load_a, rating_a in zip(judge.currents_a(name), ratings_a, strict=True)
            ]
            table.add_row(Text(label), *gauges)
        return table

    def _cars(self, outlets: list[Outlet]) -> Table:
        rows = [self._car_row(outlet) for outlet in outlets]
        table = _table(gap=1)
        table.add_column("Charger", no_wrap=True, max_width=_NAME_WIDTH)
        table.add_column("Car", no_wrap=True, width=10)
        table.add_column("Limit", justify="right", no_wrap=True, width=5)
        for phase in PHASES:
            table.add_column(phase, justify="right", no_wrap=True, width=3)
        table.add_column(" Why" if self.reason else " State", no_wrap=True, ratio=1)
        table.expand = True
        for outlet, row in zip(outlets, rows, strict=True):
            table.add_row(*row, style=None if outlet.car else "dim")
        return table

    def _car_row(self, outlet: Outlet) -> list[Text]:
        connector, car = outlet.connector, outlet.car
        is_one_of_several = self.park.site.chargers[connector.id.charger].connectors > 1
        name = str(connector.id) if is_one_of_several else connector.id.charger
        draws = [
            f"{a:.0f}" if a else "-" if car else "" for a in connector.to_grid(outlet.currents_a)
        ]
        return [
            Text(printable(name), "cyan"),
            Text(car.model.name if car else "free"),
            Text(f"{outlet.offered_a:.0f} A" if car else "", "bold"),
            *map(Text, draws),
            Text(f" {printable(self._explanation(outlet))}"),
        ]

    def _explanation(self, outlet: Outlet) -> str:
        link = self.park.links[outlet.connector.id.charger]
        if not link.point.is_connected:
            return f"offline: {link.problem}" if link.problem else "connecting"
        if not link.point.is_registered:
            return "waiting for its boot to be accepted"
        if outlet.status == "Preparing" and outlet.tag is None:
            return "its tag was refused"
        if self.reason and outlet.transaction:
            return self.reason(outlet.connector.id)
        return _STATUS_WORDS[outlet.status]


def summary(park: CarPark) -> str:
    """One line on a run that is over."""
    judge = park.judge
    energy_kwh = sum(outlet.register_wh for outlet in park.outlets.values()) / 1000
    verdict = f"overloaded for {judge.seconds_over:.1f} s" if judge.seconds_over else "no overload"
    return (
        f"Cars: {park.arrivals}. Delivered: {energy_kwh:.2f} kWh. "
        f"Highest load: {judge.worst_ratio:.0%} of a fuse, {verdict}."
    )


def _table(gap: int = 2) -> Table:
    return Table(box=None, padding=(0, gap, 0, 0), pad_edge=False, header_style="bold dim")


def _gauge(load_a: float, rating_a: float, digits: int, width: int, *, is_ascii: bool) -> Text:
    used = min(width, round(width * load_a / rating_a)) if rating_a else 0
    full, empty = "#." if is_ascii else "━─"
    style = "bold red" if load_a > rating_a else "green"
    figures = f"{load_a:{digits}.0f}/{rating_a:g} A"
    bar = [(full * used, style), (empty * (width - used) + " ", "dim")] if width else []
    return Text.assemble(*bar, (figures, style if load_a > rating_a else ""))
