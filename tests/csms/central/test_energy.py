import pytest
from hypothesis import given
from hypothesis import strategies as st

from csms.central.energy import count_register, count_stop
from csms.store.sessions import Session


def started(meter_start_wh):
    return Session(site="s", charger="A", started_s=0, meter_start_wh=meter_start_wh, energy_wh=0)


@pytest.mark.parametrize(
    ("start_wh", "registers_wh", "running_wh", "stop_wh", "final_wh", "flags"),
    [
        pytest.param(1000, [1100, 1300], 300, 1350, 350, "", id="plain"),
        pytest.param(1049, [1000, 1300], 251, 1349, 300, "", id="rounded to tenths of a kWh"),
        pytest.param(0, [60_000], 60_000, 75_000, 75_000, "", id="a whole battery at once"),
        pytest.param(1000, [1900, 1200], 900, 2000, 1000, "register_fell", id="a late reading"),
        pytest.param(9000, [0, 9200], 200, 9300, 300, "", id="zero at first"),
        pytest.param(9000, [8800, 9200], 200, 9300, 300, "register_fell", id="an old one first"),
        pytest.param(9000, [9500, 40], 500, 70, 500, "register_fell", id="a meter reset"),
        pytest.param(0, [4e9, 300], 300, 400, 400, "register_jumped", id="a spike"),
        pytest.param(1000, [1400], 400, None, 400, "no_meter_stop", id="stop unknown"),
        pytest.param(1000, [1400], 400, 0, 400, "no_meter_stop", id="stop zero"),
        pytest.param(1000, [1400], 400, 1000, 400, "no_meter_stop", id="stop repeats the start"),
        pytest.param(None, [7000, 7400], 400, 7500, 500, "", id="start unknown"),
        pytest.param(35e5, [110, 235], 235, 3_500_300, 300, "register_from_zero", id="from zero"),
        pytest.param(35e5, [0, 110], 110, 300, 300, "register_from_zero", id="stop from zero too"),
        pytest.param(
            2000, [500, 1500, 2500], 2500, 4600, 2600, "register_from_zero", id="passes its start"
        ),
        pytest.param(
            35e5, [3500.11, 3500.4], 400, 3_500_500, 500, "register_in_kwh", id="kWh labelled Wh"
        ),
    ],
)
def test_energy_from_a_register(start_wh, registers_wh, running_wh, stop_wh, final_wh, flags):
    session = started(start_wh)
    for register_wh in registers_wh:
        count_register(session, register_wh, elapsed_s=60)
    assert session.energy_wh == running_wh
    session.meter_stop_wh = stop_wh
    count_stop(session, elapsed_s=120)
    assert (session.energy_wh, session.flags) == (final_wh, set(flags.split()))


registers = st.floats(0, 1e12) | st.integers(0, 5000)


@given(registers, st.lists(registers), registers)
def test_no_reading_lowers_the_energy_and_no_stop_makes_it_negative(start_wh, readings, stop_wh):
    session = started(start_wh)
    for register_wh in readings:
        before_wh = session.energy_wh
        count_register(session, register_wh, elapsed_s=60)
        assert session.energy_wh >= before_wh
    session.meter_stop_wh = stop_wh
    count_stop(session, elapsed_s=60)
    assert session.energy_wh >= 0
