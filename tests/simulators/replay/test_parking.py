from scheduler.site.grid import Grid
from scheduler.visit import Visit
from simulators.replay.parking import park
from tests.simulators.wiring import site_of

GRID = Grid(site_of(chargers={"A": {}, "B": {"connectors": 2}}))


def places(parking):
    return {stay.visit.row: str(stay.connector.id) for stay in parking.stays}


def test_a_car_takes_its_own_charger_or_else_the_first_free_connector():
    chargers = ["B", "elsewhere", "A", None]
    parking = park(
        GRID, [Visit(row, row, 600, 5, name) for row, name in enumerate(chargers, 1)], 60
    )
    assert places(parking) == {1: "B/1", 2: "A/1", 3: "B/2"}
    assert [visit.row for visit in parking.moved + parking.turned_away] == [3, 4]


def test_times_are_rounded_down_and_a_connector_is_free_again_in_the_same_step():
    visits = [Visit(2, 310, 999, 5, "A"), Visit(1, 299, 599, 5, "A"), Visit(3, 910, 920, 5, "A")]
    parking = park(GRID, visits, 300)
    assert [(stay.arrival_s, stay.departure_s) for stay in parking.stays] == [(0, 300), (300, 900)]
    assert places(parking) == {1: "A/1", 2: "A/1"}
    assert [visit.row for visit in parking.too_short] == [3]
