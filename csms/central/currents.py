"""Currents for the controller, from a charger that reports only its power."""

from scheduler.site.grid import Connector

SLACK_A = 1
LOWEST_MAINS = 0.8


def currents_from_power(
    wiring: Connector, power_w: float, voltage_v: float | None, limit_a: float | None
) -> tuple[float, ...] | None:
    """The most that each terminal can be carrying, or `None` where the power tells us nothing.

    An AC car may have all of its power on any one phase. Where that would break its limit, but
    sharing the power would not, to report the worst would accuse a charger that is most likely
    obeying, and to report less might hide one that is not.
    """
    terminals = len(wiring.terminals)
    if wiring.is_dc:
        return (power_w / wiring.watts(1, terminals),) * terminals
    volts = wiring.volts
    if voltage_v is not None and LOWEST_MAINS * volts < voltage_v < volts / LOWEST_MAINS:
        volts = voltage_v
    alone_a = power_w / volts
    shared_a = alone_a / terminals
    if limit_a is not None and shared_a <= limit_a * 1.1 + SLACK_A and alone_a > limit_a + SLACK_A:
        return (alone_a,) if terminals == 1 else None
    return (max(shared_a, min(alone_a, wiring.rated_a)),) * terminals
