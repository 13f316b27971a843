"""Where each visit parks. That does not depend on the strategy, so all are given the same day."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from scheduler.site.grid import Connector, Grid
from scheduler.visit import Visit


@dataclass(frozen=True, slots=True)
class Stay:
    """A visit with a connector, and its times rounded down to the step."""

    visit: Visit
    connector: Connector
    arrival_s: int
    departure_s: int


@dataclass(slots=True)
class Parking:
    step_s: int
    visits: list[Visit]
    stays: list[Stay] = field(default_factory=list)
    """In order of arrival."""
    too_short: list[Visit] = field(default_factory=list)
    """They arrive and leave within one step."""
    turned_away: list[Visit] = field(default_factory=list)
    moved: list[Visit] = field(default_factory=list)
    """Their own charger was taken, so they have the first free connector."""


def park(grid: Grid, visits: Iterable[Visit], step_s: int) -> Parking:
    parking = Parking(step_s, sorted(visits, key=lambda visit: (visit.arrival_s, visit.row)))
    free_at = dict.fromkeys(grid.connectors, -float("inf"))

    def first_free(connectors: Iterable[Connector], time_s: int) -> Connector | None:
        return next((c for c in connectors if free_at[c.id] <= time_s), None)

    for visit in parking.visits:
        arrival_s = int(visit.arrival_s // step_s * step_s)
        departure_s = int(visit.departure_s // step_s * step_s)
        if departure_s <= arrival_s:
            parking.too_short.append(visit)
            continue
        own = grid.connectors_of(visit.charger) if visit.charger in grid.site.chargers else []
        connector = first_free(own, arrival_s) or first_free(grid.connectors.values(), arrival_s)
        if connector is None:
            parking.turned_away.append(visit)
            continue
        if own and connector.id.charger != visit.charger:
            parking.moved.append(visit)
        free_at[connector.id] = departure_s
        parking.stays.append(Stay(visit, connector, arrival_s, departure_s))
    return parking
