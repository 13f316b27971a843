"""The district that the tracking studies share: noon to noon, in 96 steps.

It follows the Munich case of del Razo (2016). The vehicle, the peak load and the rule for the
target are as published. The load curve, the sun and the stays stand in for data that is not
public, and are not fitted to any result.
"""

from dataclasses import dataclass

import numpy as np

from scheduler.tracking.allocation import allocate, highest_first, in_proportion
from scheduler.tracking.signals import RELAXED, URGENT, need_for_charge

STEPS, STEP_H = 96, 0.25
BATTERY_KWH, FLOOR_KWH, GOAL_KWH, POWER_KW = 16, 1, 0.85 * 16, 4
STEP_KWH = POWER_KW * STEP_H

# A summer weekday on a city's low-voltage grid, as a share of its peak, each hour from midnight.
LOAD = [
    *(0.55, 0.48, 0.45, 0.44, 0.44, 0.48, 0.60, 0.76, 0.87, 0.92, 0.96, 1.00),
    *(1.00, 0.97, 0.93, 0.90, 0.90, 0.92, 0.95, 0.94, 0.90, 0.86, 0.80, 0.67),
]
SOLAR_SHARE_OF_PEAK = 0.2


@dataclass(frozen=True)
class District:
    base_kw: np.ndarray
    """Load less solar, by step."""
    target_kw: float
    arrival: np.ndarray
    departure: np.ndarray
    start_kwh: np.ndarray

    @property
    def reachable_kwh(self):
        return np.minimum(GOAL_KWH, self.start_kwh + (self.departure - self.arrival) * STEP_KWH)

    def present(self, step):
        return np.flatnonzero((self.arrival <= step) & (step < self.departure))

    def errors(self, cars_kw):
        return np.abs(self.base_kw + cars_kw - self.target_kw) / self.target_kw


def district(vehicles, seed, peak_kw=1600):
    """Six in ten cars commute. The rest run errands, and are home for more of the day."""
    rng = np.random.default_rng(seed)
    hours = 12 + (np.arange(STEPS) + 0.5) * STEP_H
    sun = np.clip(np.sin((hours % 24 - 6) / 14 * np.pi), 0, None) ** 2
    base_kw = peak_kw * (np.interp(hours, range(24), LOAD, period=24) - SOLAR_SHARE_OF_PEAK * sun)

    commutes = rng.random(vehicles) < 0.6
    home_h = np.where(commutes, rng.normal(18, 1.5, vehicles), rng.normal(15, 3, vehicles))
    away_h = np.where(commutes, rng.normal(7.5, 1, vehicles), rng.normal(11, 2.5, vehicles))
    arrival = np.clip(np.round((home_h - 12) / STEP_H), 0, STEPS - 1).astype(int)
    departure = np.clip(np.round((away_h + 12) / STEP_H), arrival + 1, STEPS).astype(int)
    driven_km = rng.lognormal(np.log(25), 0.8, vehicles)
    start_kwh = np.maximum(BATTERY_KWH - 0.15 * driven_km, FLOOR_KWH)

    reachable_kwh = np.minimum(GOAL_KWH, start_kwh + (departure - arrival) * STEP_KWH)
    planned_kwh = reachable_kwh + (BATTERY_KWH - reachable_kwh) * 2 / 3
    target_kw = base_kw.mean() + (planned_kwh - start_kwh).sum() / 24
    return District(base_kw, target_kw, arrival, departure, start_kwh)


def signals(town, step, here, stored_kwh, shape="original"):
    """Need for charge, 0 if the car has no room; and willingness to supply, 0 if it has none."""
    needed = (GOAL_KWH - stored_kwh) / STEP_KWH
    left = (town.departure[here] - step).astype(float)
    need = need_for_charge(needed, left, town.departure[here] - town.arrival[here], shape)
    # A step of discharge costs two steps of slack.
    can_supply = (needed + 1 <= left - 1) & (stored_kwh - STEP_KWH >= FLOOR_KWH)
    willingness = stored_kwh / BATTERY_KWH * left / town.departure[here] * can_supply
    return need * (stored_kwh + STEP_KWH <= BATTERY_KWH), willingness


def decide(for_cars_kw, need, willingness, mode):
    """Each vehicle's power, negative where it discharges."""
    powers_kw = allocate(for_cars_kw, need, POWER_KW * (need >= RELAXED).astype(float), mode)
    excess_kw = POWER_KW * np.count_nonzero(need >= URGENT) - for_cars_kw
    if excess_kw <= 0:
        return powers_kw
    divide = in_proportion if mode == "continuous" else highest_first
    return powers_kw - divide(excess_kw, willingness, POWER_KW * (willingness > 0).astype(float))


def follow(town, mode="on-off", *, shape="original", can_discharge=True, deliver=None):
    """The cars' power by step, and what each holds at the end.

    `deliver` may stand between the decision and the vehicles, and answers with what they do.
    """
    stored_kwh, cars_kw = town.start_kwh.copy(), np.zeros(STEPS)
    for step in range(STEPS):
        here = town.present(step)
        need, willingness = signals(town, step, here, stored_kwh[here], shape)
        for_cars_kw = town.target_kw - town.base_kw[step]
        powers_kw = decide(for_cars_kw, need, willingness * can_discharge, mode)
        if deliver:
            powers_kw = deliver(step, here, need, willingness, powers_kw)
        stored_kwh[here] += powers_kw * STEP_H
        cars_kw[step] = powers_kw.sum()
    return cars_kw, stored_kwh
