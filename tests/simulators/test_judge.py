import pytest

from scheduler.site.grid import ConnectorId
from simulators.judge import Judge
from tests.simulators.wiring import site_of

A, B = ConnectorId("A"), ConnectorId("B")


def test_it_follows_rotated_terminals_up_the_tree_and_adds_other_load():
    circuits = {
        "main": {"limit_a": 63, "other_load_a": [1, 2, 3]},
        "garage": {"parent": "main", "limit_a": 16, "other_load_a": 1},
    }
    chargers = {"A": {"circuit": "garage", "phases": ["L2", "L3", "L1"]}, "B": {}}
    judge = Judge(site_of(chargers=chargers, circuits=circuits), 0)
    judge.draw(A, (16, 4, 0))
    judge.draw(B, (10, 10, 10))
    assert judge.currents_a("garage") == (1, 17, 5)
    assert judge.currents_a("main") == (12, 29, 18)
    assert [str(over) for over in judge.overloads()] == ["17.00 of 16 on L2 of garage"]
    assert judge.overloads(overbooking=1.25) == []


def test_it_counts_how_long_and_how_far_but_not_what_lasted_no_time():
    judge = Judge(site_of(20), 0)
    for time_s, amps in [(0, 20), (10, 32), (10, 25), (17, 6)]:
        judge.advance(time_s)
        judge.draw(A, (amps, 0, 0))
    judge.advance(100)
    assert (judge.worst_ratio, judge.seconds_over, judge.peak_kw) == (1.25, 7, 5.75)


def test_line_to_line_loads_both_legs_and_counts_power_once():
    charger = {"phases": ["L1", "L3"], "line_to_line": True, "voltage": 208}
    judge = Judge(site_of(chargers={"A": charger}, voltage=120), 0)
    judge.draw(A, (30, 0, 0))
    assert judge.currents_a("main") == (30, 0, 30)
    assert judge.power_w == 30 * 208


def test_sockets_can_overload_the_supply_that_they_share():
    charger = {"connectors": 2, "supply_a": 32, "connector_phases": [["L1", "L2"], ["L2", "L1"]]}
    judge = Judge(site_of(100, chargers={"A": charger}), 0)
    judge.draw(A, (20, 20, 0))
    judge.draw(ConnectorId("A", 2), (16, 0, 0))
    assert [over.where for over in judge.overloads(1.25)] == ["L2 of the supply to A"]


def test_the_peak_limit_counts_as_time_over_but_not_as_a_fuse_ratio():
    judge = Judge(site_of(peak_limit_kw=10), 0)
    judge.draw(A, (16, 16, 16))
    judge.advance(5)
    assert (judge.seconds_over, judge.worst_ratio) == (5, 0.5)
    assert judge.peak_kw == pytest.approx(11.04)
