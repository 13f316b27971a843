import pytest

from scheduler.site.grid import Grid
from simulators.replay.fair_share import fair_shares
from tests.simulators.wiring import site_of

THREE = {"A": {}, "B": {}, "C": {}}


def shares(site):
    grid = Grid(site)
    return list(fair_shares(grid, list(grid.connectors.values())).values())


@pytest.mark.parametrize(
    ("limit_a", "expected"), [(32, [10] * 3), (200, [32] * 3), (15, [7, 7, 0])]
)
def test_the_capacity_is_divided_by_the_cars_that_fit(limit_a, expected):
    assert shares(site_of(limit_a, chargers=THREE)) == expected


def test_a_sub_circuit_and_the_peak_limit_bind_too():
    circuits = {"main": {"limit_a": 100}, "sub": {"parent": "main", "limit_a": 8}}
    chargers = THREE | {"C": {"circuit": "sub"}}
    assert shares(site_of(chargers=chargers, circuits=circuits, peak_limit_kw=30)) == [14, 14, 8]
