import pytest

from simulators.chargers.commands import CallError
from simulators.chargers.profiles import DEFAULT, MAX, TX
from tests.simulators.chargers.bench import Bench, at, profile


@pytest.fixture
def bench():
    bench = Bench()
    bench.plug()
    return bench


def test_a_tx_profile_overrides_the_default_upwards_and_the_maximum_caps_it(bench):
    bench.set(DEFAULT, 6)
    assert bench.amps_after() == 6
    bench.set(TX, 20, transactionId=1)
    assert bench.amps_after() == 20
    bench.set(MAX, 13, number=0)
    assert bench.amps_after() == 13


def test_a_tx_profile_needs_its_transaction_and_ends_with_it(bench):
    assert bench.set(TX, 10, transactionId=2) == "Rejected"
    assert bench.set(TX, 10, number=0) == "Rejected"
    assert bench.set(TX, 10) == "Accepted"
    bench.unplug()
    assert bench.set(TX, 10) == "Rejected"
    bench.plug()
    assert bench.amps_after() == 32


def test_the_maximum_goes_on_connector_zero_and_caps_all_sockets_together():
    bench = Bench({"connectors": 2})
    assert bench.set(MAX, 20, number=1) == "Rejected"
    bench.set(MAX, 20, number=0)
    bench.plug()
    assert bench.amps_after() == 20
    bench.plug(number=2)
    assert [bench.amps_after(number=number) for number in (1, 2)] == [10, 10]


def test_the_highest_level_wins_until_it_expires_and_then_nothing_limits(bench):
    bench.set(DEFAULT, 8, level=0, duration=200)
    bench.set(DEFAULT, 16, level=3, duration=100)
    assert [bench.amps_after(seconds) for seconds in (99, 1, 100)] == [16, 8, 32]


def test_the_same_id_replaces_a_profile_and_a_future_validity_leaves_a_gap(bench):
    bench.set(DEFAULT, 6, id=7)
    bench.set(TX, 10, id=7, validFrom=at(50), validTo=at(80))
    assert [bench.amps_after(seconds) for seconds in (0, 50, 30)] == [32, 10, 32]


def test_the_same_level_and_purpose_replaces_a_profile(bench):
    bench.set(DEFAULT, 6, id=1)
    bench.set(DEFAULT, 10, id=2, duration=5)
    assert bench.amps_after(5) == 32


def test_a_relative_profile_counts_from_the_start_of_each_transaction():
    bench = Bench()
    bench.set(DEFAULT, (0, 0), (100, 8), number=0)
    bench.wait(1000)
    bench.plug()
    assert [bench.amps_after(seconds) for seconds in (99, 1)] == [0, 8]


def test_an_absolute_profile_follows_the_chargers_own_clock():
    bench = Bench(clock_error_s=-60)
    bench.plug()
    bench.set(TX, (0, 16), (100, 6), kind="Absolute", startSchedule=at(0))
    assert [bench.amps_after(seconds) for seconds in (59, 1, 99, 1)] == [32, 16, 16, 6]


def test_a_recurring_profile_comes_round_again(bench):
    daily = {"kind": "Recurring", "recurrencyKind": "Daily", "duration": 7200}
    bench.set(DEFAULT, (0, 6), (3600, 10), startSchedule=at(-86_400), **daily)
    assert [bench.amps_after(hours * 3600) for hours in (0, 1, 1, 22)] == [6, 10, 32, 6]


@pytest.mark.parametrize(
    ("period", "switches_phases", "model", "currents_a"),
    [
        ((0, 6900), True, "ideal", (10, 10, 10)),
        ((0, 6900), True, "leaf-2019", (10, 0, 0)),
        ((0, 6900, 1), True, "ideal", (30, 0, 0)),
        ((0, 6900, 1), False, "ideal", (10, 10, 10)),
        ((0, 6900), False, "leaf-2019", (30, 0, 0)),
        ((0, 4000), True, "ideal", (0, 0, 0)),
    ],
)
def test_watts_are_a_total_and_under_six_amps_is_nothing(
    period, switches_phases, model, currents_a
):
    bench = Bench(switches_phases=switches_phases)
    bench.plug(model)
    bench.set(TX, period, unit="W")
    bench.wait(30)
    assert bench.charger.outlets[0].currents_a == currents_a


def test_an_id_overrides_other_filters_and_an_empty_clear_takes_all(bench):
    bench.set(DEFAULT, 6, id=1)
    bench.set(TX, 10, id=2)
    assert bench.call("ClearChargingProfile", stackLevel=5) == {"status": "Unknown"}
    assert bench.call("ClearChargingProfile", id=2, stackLevel=5) == {"status": "Accepted"}
    assert bench.amps_after() == 6
    bench.call("ClearChargingProfile")
    assert bench.amps_after() == 32


def test_the_composite_schedule_shows_what_will_apply(bench):
    bench.set(TX, (0, 16), (100, 6), duration=200)
    schedule = bench.call("GetCompositeSchedule", connectorId=1, duration=300)["chargingSchedule"]
    periods = [tuple(period.values()) for period in schedule["chargingSchedulePeriod"]]
    assert periods == [(0, 16), (100, 6), (200, 32)]


@pytest.mark.parametrize(
    "quirk",
    [
        {"units": ("W",)},
        {"refused_purposes": (DEFAULT,)},
        {"refused_kinds": ("Relative",)},
        {"max_stack_level": 0},
        {"max_periods": 1},
    ],
)
def test_a_quirk_refuses_a_profile_that_others_take(quirk):
    assert Bench().set(DEFAULT, (0, 0), (9, 6), level=1) == "Accepted"
    assert Bench(**quirk).set(DEFAULT, (0, 0), (9, 6), level=1) == "Rejected"
    with pytest.raises(CallError):
        Bench(**quirk, refuses_with_error=True).set(DEFAULT, (0, 0), (9, 6), level=1)


def test_periods_must_start_at_zero_and_rise(bench):
    assert bench.set(TX, (5, 6)) == bench.set(TX, (0, 6), (9, 7), (9, 8)) == "Rejected"


def test_a_charger_can_accept_limits_and_ignore_them():
    bench = Bench(ignores_limits=True)
    bench.plug()
    assert (bench.set(TX, 6), bench.amps_after()) == ("Accepted", 32)


def test_a_foreign_profile_on_a_higher_level_hides_ours():
    bench = Bench(foreign_profiles=(profile(DEFAULT, 25, number=0, level=4),))
    bench.set(DEFAULT, 6)
    bench.plug()
    assert bench.amps_after() == 25
