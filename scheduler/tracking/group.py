"""Splits one power target over a group of sites."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from scheduler.planning.problem import Problem
from scheduler.planning.sweep import Progress, Slot
from scheduler.tracking.allocation import in_proportion
from scheduler.tracking.strategy import track, weights_of


@dataclass(frozen=True, slots=True)
class Offer:
    """What one site can do in the present slot. Powers are the whole site's."""

    least_w: float
    """With only the urgent cars charging."""
    most_w: float
    need: float
    """The sum of its cars' needs for charge."""


def offer_of(problem: Problem) -> Offer:
    problem = replace(problem, slots=1)

    def power_w(target_w: float) -> float:
        plan = track(replace(problem, target_w=[target_w]))
        cars_w = sum(plan[demand.id][0] * demand.watts_per_amp for demand in problem.demands)
        return problem.net_load_w()[0] + cars_w

    cars = [Progress(demand, problem) for demand in problem.demands if 0 in problem.stay_of(demand)]
    return Offer(power_w(-math.inf), power_w(math.inf), sum(weights_of(cars, Slot(problem, 0))))


def split_target(target_w: float, offers: Mapping[str, Offer]) -> dict[str, float]:
    """Each site's target for the present slot. They add up to `target_w` if the offers allow.

    Every site gets its least, and the rest goes by need.
    """
    least_w = np.array([offer.least_w for offer in offers.values()], dtype=float)
    most_w = np.array([offer.most_w for offer in offers.values()], dtype=float)
    needs = np.array([offer.need for offer in offers.values()], dtype=float)
    more_w = in_proportion(target_w - least_w.sum(), needs, np.maximum(most_w - least_w, 0))
    return dict(zip(offers, (least_w + more_w).tolist(), strict=True))
