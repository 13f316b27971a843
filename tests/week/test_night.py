"""The night of the clock change, with each kind of fault. benchmarks/week.py plays a whole week."""

import logging

from scheduler.visit import Visit
from tests.week import scene
from tests.week.play import play
from tests.week.scene import HOUR_S

START_S = scene.CLOCK_CHANGE.timestamp() - 3 * HOUR_S
END_S = START_S + 4 * HOUR_S


def stay(charger, from_h, to_h, energy_kwh):
    times_s = START_S + from_h * HOUR_S, START_S + to_h * HOUR_S
    return Visit(0, *times_s, energy_kwh, charger, f"{charger}-DRIVER-1")


def test_records_and_fuses_hold_with_every_feature_on(tmp_path, caplog):
    visits = [v for v in scene.visits(START_S, END_S, seed=0) if v.departure_s < START_S]
    for charger in scene.SITE.chargers:
        visits += [stay(charger, 0.1, 1.3, 8), stay(charger, 1.5, 3.8, 6)]

    night = play(tmp_path, START_S, END_S, visits, fault_every_s=1800)

    assert list(night.problems()) == []
    assert [record.message for record in caplog.records if record.levelno >= logging.ERROR] == []
    assert len(night.faults) == 6
    assert night.history["is_forecasting"]
    assert [booking["state"] for booking in night.bookings] == ["arrived"] * 4
    assert all(each.drawn_wh > 1000 for each in night.stays if each.is_booked)
