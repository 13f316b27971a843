import pytest

from scheduler.visit import Visit
from simulators.cars.choice import car_for, model_for
from tests.simulators.wiring import connectors

(CONNECTOR,) = connectors()


def visit(row=1, energy_kwh=5, **stated):
    return Visit(row, 0, 2 * 3600, energy_kwh, **stated)


def full_currents(visit, kind="realistic", connector=CONNECTOR):
    car = car_for(visit, connector, 0, kind)
    car.offer(connector.rated_a, 3, 0)
    car.advance(60)
    return car.currents_a


def test_a_seed_picks_the_same_varied_cars_again():
    def names(seed):
        return [model_for(visit(row), CONNECTOR, "realistic", seed).name for row in range(40)]

    assert names(1) == names(1) != names(2)
    assert {"leaf-2012", "leaf-2019", "i3", "smart"} <= set(names(1))


@pytest.mark.parametrize("energy_kwh", [3, 8, 15, 30])
def test_a_picked_car_can_take_its_rows_energy(energy_kwh):
    for row in range(30):
        car = car_for(visit(row, energy_kwh), CONNECTOR, 0)
        car.offer(32, 3, 0)
        car.advance(2 * 3600)
        assert car.delivered_wh > 0.99 * energy_kwh * 1000


@pytest.mark.parametrize("kind", ["realistic", "ideal", "tapering"])
@pytest.mark.parametrize(("phases", "max_a"), [(1, 10), (2, 16), (3, 24)])
def test_what_a_row_states_is_honoured(kind, phases, max_a):
    for row in range(10):
        currents_a = full_currents(visit(row, 20, phases=phases, max_a=max_a), kind)
        assert currents_a[0] == max_a
        assert sum(amps > 0 for amps in currents_a) == phases


def test_a_named_car_is_found_in_any_spelling():
    assert full_currents(visit(car=" Leaf 2012")) == (16.8, 0, 0)


def test_an_ideal_car_keeps_only_the_name_plate_of_a_named_one():
    assert full_currents(visit(car="leaf-2012"), "ideal") == (16, 0, 0)


def test_any_car_at_a_dc_charger_takes_its_full_power():
    (dc,) = connectors(max_kw=50)
    currents_a = full_currents(visit(energy_kwh=40, car="leaf-2012", phases=1), connector=dc)
    assert dc.watts(sum(currents_a), 1) == pytest.approx(50_000)
