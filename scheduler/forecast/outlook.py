"""What to plan for, when all that is known of a car is a forecast."""

from dataclasses import dataclass
from statistics import fmean

from scheduler.forecast.forecaster import Forecast

DEPARTURE_SHARES = (0.05, 0.15, 0.3, 0.5, 0.7)
"""On the early side: a late guess leaves a driver short, and an early one costs others little."""
ENERGY_SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)
ENERGY_TRUST = 0.8
"""The need is less sure than the departure, so it has less say in who goes first."""
EARLY_SHARE = 0.1
SAFE_SLACK_S = 4 * 3600
"""A car may wait at 0 A only if it has this long to spare even should it leave early."""


@dataclass(frozen=True, slots=True)
class Outlook:
    departure_s: float
    """Always later than now."""
    energy_kwh: float
    """Still to deliver. A forecast never makes it 0: only the car can say that it is full."""
    can_wait: bool
    """If not, it should have its minimum current before any other car has more."""


def outlook(forecast: Forecast, now: float, delivered_kwh: float, full_w: float) -> Outlook:
    """Revise a forecast for a car that is still there and still wants energy.

    `full_w` is the most power that it can take. The result ranks cars that compete for room. It is
    no promise, so never hold a car back for a price, or stop it, on the strength of it.
    """
    departure, energy = forecast.departure_s, forecast.energy_kwh
    departure_s = fmean([departure.quantile(share, above=now) for share in DEPARTURE_SHARES])
    total_kwh = fmean([energy.quantile(share, above=delivered_kwh) for share in ENERGY_SHARES])
    missing_kwh = energy.quantile(0.5, above=delivered_kwh) - delivered_kwh
    spare_s = departure.quantile(EARLY_SHARE, above=now) - now - SAFE_SLACK_S
    return Outlook(
        departure_s,
        (total_kwh - delivered_kwh) * ENERGY_TRUST,
        can_wait=spare_s * full_w / 3.6e6 > missing_kwh,
    )
