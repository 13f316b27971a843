"""Works out a session's energy from its meter register, however the charger counts."""

from csms.store.sessions import Flag, Session

ROUNDING_WH = 100
"""A register given in tenths of a kWh can lie this far under one given in Wh."""

LARGEST_STEP_WH = 250_000
"""No car takes this much between two readings, beyond what the time between them allows."""

MOST_POWER_W = 400_000


def count_register(session: Session, register_wh: float, elapsed_s: float) -> None:
    """Take a running reading, `elapsed_s` into the session. Energy never falls by one."""
    if session.meter_start_wh is None:
        session.meter_start_wh = register_wh
    if register_wh == 0:
        return  # Many meters show this until they have been read.
    energy_wh = _since_start(session, session.meter_start_wh, register_wh, elapsed_s)
    so_far_wh = session.energy_wh or 0.0
    if energy_wh < so_far_wh - ROUNDING_WH:
        session.flag(Flag.REGISTER_FELL)
    elif _is_jump(energy_wh - so_far_wh, elapsed_s):
        session.flag(Flag.REGISTER_JUMPED)
    else:
        session.energy_wh = round(energy_wh, 3) if energy_wh > so_far_wh else so_far_wh


def count_stop(session: Session, elapsed_s: float) -> None:
    """Settle the energy by `meter_stop_wh`. Where that is no use, the last good reading stands."""
    start_wh, stop_wh = session.meter_start_wh, session.meter_stop_wh
    so_far_wh = session.energy_wh or 0.0
    if start_wh is None:
        return
    if stop_wh is None or (stop_wh in (0, start_wh) and so_far_wh > ROUNDING_WH):
        session.flag(Flag.NO_METER_STOP)
        return
    energy_wh = stop_wh - start_wh
    if energy_wh < 0 and Flag.REGISTER_FROM_ZERO in session.flags and stop_wh >= so_far_wh:
        energy_wh = stop_wh
    if energy_wh < max(0.0, so_far_wh - ROUNDING_WH):
        session.flag(Flag.REGISTER_FELL)
    if _is_jump(energy_wh - so_far_wh, elapsed_s):
        session.flag(Flag.REGISTER_JUMPED)
    if energy_wh >= 0:
        session.energy_wh = round(energy_wh, 3)


def _since_start(session: Session, start_wh: float, register_wh: float, elapsed_s: float) -> float:
    if Flag.REGISTER_IN_KWH in session.flags and register_wh < start_wh:
        return register_wh * 1000 - start_wh
    if Flag.REGISTER_FROM_ZERO in session.flags:
        # Such a charger may still give its lifetime register now and then.
        so_far_wh = session.energy_wh or 0.0
        readings = (register_wh, register_wh - start_wh)
        return min((wh for wh in readings if wh >= so_far_wh), default=register_wh)
    if session.energy_wh or not 0 < register_wh < min(start_wh * 0.9, start_wh - ROUNDING_WH):
        return register_wh - start_wh
    # The session's first reading lies far below its start, so it counts in another way.
    if -ROUNDING_WH <= register_wh * 1000 - start_wh <= min(start_wh / 20, 50_000):
        session.flag(Flag.REGISTER_IN_KWH)
        return register_wh * 1000 - start_wh
    if _is_jump(register_wh, elapsed_s):
        return register_wh - start_wh
    session.flag(Flag.REGISTER_FROM_ZERO)
    return register_wh


def _is_jump(step_wh: float, elapsed_s: float) -> bool:
    beyond_wh = step_wh - LARGEST_STEP_WH
    return beyond_wh > 0 and beyond_wh > MOST_POWER_W * elapsed_s / 3600


class PowerCheck:
    """Sums a session's power readings, to notice a register that is off by a unit."""

    __slots__ = ("_last", "_sum_wh")

    LONGEST_GAP_S = 1000
    ENOUGH_WH = 200

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._sum_wh = 0.0

    def add(self, power_w: float, at_s: float) -> None:
        if self._last and 0 < (gap_s := at_s - self._last[1]) <= self.LONGEST_GAP_S:
            self._sum_wh += min(power_w, self._last[0]) * gap_s / 3600
        self._last = power_w, at_s

    def contradicts(self, energy_wh: float) -> bool:
        """The sum is a floor, as readings may be missing, so only too little energy shows."""
        return self._sum_wh > self.ENOUGH_WH and energy_wh < self._sum_wh / 10
