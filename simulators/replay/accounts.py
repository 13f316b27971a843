"""Writes down each step of a replay: who took what, what it cost, and what the grid supplied."""

from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from scheduler.prices.series import Series
from scheduler.site.energy import BilledPeak
from scheduler.site.grid import Currents
from scheduler.site.model import Site
from simulators.cars.car import Car
from simulators.replay.building import Building
from simulators.replay.parking import Stay
from simulators.replay.result import Served, Step, TraceRow

_ROUNDING_KWH = 1e-9


class Parked(NamedTuple):
    stay: Stay
    car: Car
    served: Served


class Accounts:
    def __init__(
        self,
        site: Site,
        step_s: int,
        prices: Series,
        target_kw: Series,
        trace: Callable[[TraceRow], object] | None,
    ) -> None:
        self._site, self._step_s, self._trace = site, step_s, trace
        self._prices, self._target_kw = prices, target_kw
        self.steps: list[Step] = []

    def close_step(
        self, start_s: int, parked: Collection[Parked], building: Building, other_a: Currents
    ) -> None:
        """`other_a` is all that flowed through the main circuit and not to a charger."""
        end_s, hours, battery = start_s + self._step_s, self._step_s / 3600, building.battery
        taken_kwh, (l1, l2, l3) = [], other_a
        for stay, car, served in parked:
            car.advance(end_s)
            means_a: Currents = (0.0, 0.0, 0.0)
            if car.amp_seconds[0]:
                means_a = stay.connector.to_grid(each / self._step_s for each in car.amp_seconds)
                l1, l2, l3 = l1 + means_a[0], l2 + means_a[1], l3 + means_a[2]
                taken_kwh.append((served, car.delivered_wh / 1000 - served.delivered_kwh))
                served.delivered_kwh, car.amp_seconds = car.delivered_wh / 1000, [0.0, 0.0, 0.0]
            if self._trace:
                self._trace(TraceRow(start_s, stay.visit.row, car.highest_offer_a, means_a))
                car.highest_offer_a = 0.0
        chargers_kw = sum(kwh for _, kwh in taken_kwh) / hours
        other_kw = sum(other_a) * self._site.voltage / 1000
        battery_kw = battery.power_kw if battery else 0.0
        price = self._prices.cost(start_s, end_s, 1)
        surplus_kw = max(0.0, -other_kw + min(0.0, battery_kw))
        self._bill(taken_kwh, min(1.0, surplus_kw / chargers_kw) if chargers_kw else 0, price)
        self.steps.append(
            Step(
                time_s=start_s,
                cars=len(parked),
                chargers_kw=chargers_kw,
                site_kw=chargers_kw + other_kw,
                currents_a=(l1, l2, l3),
                pv_kw=building.pv_kw,
                battery_kw=battery_kw,
                battery_soc_percent=battery.soc_percent if battery else None,
                price_per_kwh=price,
                target_kw=self._target_kw.mean(start_s, end_s),
            )
        )

    def monthly_peaks_kw(self) -> dict[str, float]:
        billed, zone = self._site.billed_peak, ZoneInfo(self._site.timezone)
        interval_s: int = (
            billed.interval_s if billed else BilledPeak.model_fields["interval_s"].default
        )
        means_kw: dict[tuple[str, int], float] = defaultdict(float)
        for step in self.steps:
            time_s, end_s = step.time_s, step.time_s + self._step_s
            while time_s < end_s:
                clock = datetime.fromtimestamp(time_s, zone)
                start_s = time_s - (clock.minute * 60 + clock.second) % interval_s
                seconds = min(end_s, start_s + interval_s) - time_s
                month = f"{clock.year}-{clock.month:02}"
                means_kw[month, start_s] += max(0.0, step.site_kw) * seconds / interval_s
                time_s += seconds
        peaks_kw: dict[str, float] = {}
        for (month, _), mean_kw in means_kw.items():
            peaks_kw[month] = max(mean_kw, peaks_kw.get(month, 0))
        return peaks_kw

    def _bill(
        self, taken_kwh: list[tuple[Served, float]], surplus_share: float, price: float | None
    ) -> None:
        """Surplus costs what its export would have earned."""
        export_price = self._site.solar.export_per_kwh if self._site.solar else 0
        for served, energy_kwh in taken_kwh:
            bought_kwh = energy_kwh * (1 - surplus_share)
            served.priced_cost += (energy_kwh - bought_kwh) * export_price
            if price is not None:
                served.priced_cost += bought_kwh * price
            elif bought_kwh > _ROUNDING_KWH:
                served.unpriced_kwh += bought_kwh
