"""The prices that steer a plan, which have an answer even where the real ones have none."""

from statistics import fmean

from scheduler.planning.problem import Demand, Problem

MARGIN_S = 1800
"""A car may wake late or draw less than planned, so the time before it leaves is used last."""

MARGIN_SHARE = 0.01
"""What keeping that margin may cost for each kWh, as a share of the spread of prices."""

WAITING_SHARE = 0.25
"""What it is worth to wait for the sun through the whole plan, as a share of that spread."""


class SlotPrices:
    """On a scale where the grid's cheapest slot is 0 and its dearest is 1.

    Unknown prices count as the mean of the known ones. While the present price is unknown they
    count as the cheapest, so that a feed that has failed holds up no car.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        prices = [*problem.prices[: problem.slots]] if problem.goal == "cost" else []
        prices += [None] * (problem.slots - len(prices))
        known = [price for price in prices if price is not None]
        lowest = min(known, default=problem.surplus_price + 1)
        spread = max(known, default=lowest) - lowest or 1.0
        first = next((slot for slot, p in enumerate(prices) if p is not None), len(prices))
        mean = fmean(known) if known else lowest
        self.grid = [0.0] * first + [
            ((mean if price is None else price) - lowest) / spread for price in prices[first:]
        ]
        self.surplus = (problem.surplus_price - lowest) / spread

    def for_car(self, demand: Demand) -> list[float]:
        """The grid's prices as one car sees them."""
        problem = self._problem
        edge = (demand.departure_s - MARGIN_S - problem.start_s) / problem.slot_s
        margin = max(0, int(min(edge, problem.slots)))
        if not demand.waits_for_surplus:
            return self.grid[:margin] + [price + MARGIN_SHARE for price in self.grid[margin:]]
        # The later it turns to the grid, the more surplus may still come. But a cheap night is
        # sure, and the last hours before a morning's departure are often the dearest.
        dear = [max(self.surplus, 0) + 2 + price / WAITING_SHARE for price in self.grid]
        dearest = max(dear, default=0)
        return [
            price - slot / problem.slots if slot < margin else dearest + slot / problem.slots
            for slot, price in enumerate(dear)
        ]
