"""One plugged-in car. Its energy is integrated exactly, however seldom it is advanced."""

import math

from scheduler.site.grid import Connector
from simulators.cars.models import Model

_FULL_WH = 0.1
"""Where a taper that would go on for ever counts as over."""


class Car:
    """Call `advance` before reading anything. Until `changes_at` its currents never rise.

    Energy is counted at the charger's meter, and DC currents on the grid side.
    `timer_s` is when a car on its own timer first agrees to charge.
    """

    def __init__(
        self, model: Model, energy_kwh: float, connector: Connector, now: float, timer_s: float = 0
    ) -> None:
        self.model = model
        self.demand_wh = self.missing_wh = energy_kwh * 1000
        self.is_full = energy_kwh <= 0
        self.is_asleep = False
        self.offered_a = 0.0
        self.changes_at = math.inf
        self.tapers_at = math.inf
        """From when its currents fall by themselves, under the present limit."""
        self.pauses = 0
        """How often it was cut to 0 A while it charged and wanted more."""
        self.amp_seconds = [0.0, 0.0, 0.0]
        self.highest_offer_a = 0.0
        """Whoever records the car may reset this and `amp_seconds`."""

        self._now = now
        self._timer_s = timer_s
        self._connector = connector
        self._max_a = connector.rated_a if model.max_a == math.inf else model.max_a
        self._offered_phases = len(connector.terminals)
        self._followed_a = 0.0
        self._follows_at = math.inf
        self._sleeps_at = now + model.standby_s if model.standby_s else math.inf
        self._on_one_phase = False
        self._was_charging = False
        self._is_exponential = bool(model.taper_share or model.battery)
        self._w_per_wh = self._tail_wh = 0.0
        if battery := model.battery:
            # What it accepts falls in a straight line, which reaches zero a little beyond full.
            self._w_per_wh = (battery.accepted_w(-1) - battery.accepted_w(0)) / 1000
            self._tail_wh = battery.accepted_w(0) / self._w_per_wh
        self._settle()

    @property
    def delivered_wh(self) -> float:
        return self.demand_wh - self.missing_wh

    @property
    def is_willing(self) -> bool:
        """It would draw if it were offered enough."""
        return not (self.is_full or self.is_asleep or self._now < self._timer_s)

    @property
    def is_drawing(self) -> bool:
        return self._level_a > 0

    @property
    def phases(self) -> int:
        """How many terminals it would use if it were allowed all."""
        return 1 if self._on_one_phase else min(self.model.phases, len(self._connector.terminals))

    @property
    def currents_a(self) -> tuple[float, float, float]:
        """On each of its terminals."""
        amps = self._level_a if self.missing_wh >= self._knee_wh else self._tapered_a()
        first, second, third = self._shape
        return amps * first, amps * second, amps * third

    def offer(self, limit_a: float, phases: int, now: float) -> None:
        """Signal a limit, which the car follows after its lag."""
        if limit_a == self.offered_a and phases == self._offered_phases:
            return
        self.advance(now)
        model = self.model
        if limit_a > 0:
            self._sleeps_at = math.inf
        elif self.offered_a > 0 and model.standby_s:
            self._sleeps_at = now + model.standby_s
        if phases != self._offered_phases:
            # A charger opens its contactor to change phases, so the car starts afresh.
            self._followed_a, self._follows_at = 0.0, math.inf
        if limit_a < self._followed_a:
            self._follows_at = min(self._follows_at, now + model.fall_s)
        elif self.offered_a <= self._followed_a or self._follows_at == math.inf:
            self._follows_at = now + (model.rise_s if self._followed_a else model.start_s)
        self.offered_a, self._offered_phases = limit_a, phases
        self._settle()

    def cut_off(self, now: float) -> None:
        """The contactor opens, which needs no help from the car."""
        self.offer(0, self._offered_phases, now)
        self.advance(now)
        self._follows_at = now
        self._settle()

    def advance(self, now: float) -> None:
        while self.changes_at <= now:
            self._charge_until(self.changes_at)
            self._settle()
        self._charge_until(now)

    def _settle(self) -> None:
        """Take on what is due by now, and find the next moment at which anything is."""
        now, model = self._now, self.model
        if self._follows_at <= now:
            self._followed_a, self._follows_at = self.offered_a, math.inf
        if self._sleeps_at <= now:
            self.is_asleep, self._sleeps_at = True, math.inf
        while True:
            self._shape_draw()
            mark_wh = self._next_mark_wh()
            reached_at = now + self._seconds_until(mark_wh) if self._level_a else math.inf
            if reached_at > now + 1e-5:
                break
            if mark_wh == model.one_phase_below_wh:
                self._on_one_phase = True
            else:
                self.is_full, self.missing_wh = True, mark_wh and min(self.missing_wh, mark_wh)
        self.tapers_at = now + self._seconds_until(self._knee_wh) if self._knee_wh else math.inf
        timer_at = self._timer_s if self._timer_s > now else math.inf
        self.changes_at = min(self._follows_at, self._sleeps_at, timer_at, reached_at)

    def _shape_draw(self) -> None:
        model = self.model
        phases = min(self.phases, self._offered_phases)
        self._level_a = model.draw_a(self._followed_a) if self.is_willing else 0.0
        self._shape = (*model.balance[:phases], 0.0, 0.0)[:3]
        self._wh_per_amp_second = self._connector.watts(sum(self._shape), 1) / 3600
        self._slope = (model.taper_a_per_s or 0.0) * (3 if self._on_one_phase else 1)
        if model.taper_share:
            self._knee_wh = self.demand_wh * model.taper_share * self._level_a / self._max_a
        elif model.battery:
            level_w = self._level_a * self._wh_per_amp_second * 3600
            self._knee_wh = max(0.0, level_w / self._w_per_wh - self._tail_wh)
        elif self._slope and self._followed_a > model.abrupt_up_to_a:
            self._knee_wh = self._wh_per_amp_second * self._level_a**2 / (2 * self._slope)
        else:
            self._knee_wh = 0.0

    def _next_mark_wh(self) -> float:
        """The missing energy at which it next does something sudden."""
        if self.model.one_phase_below_wh and self.phases == 3:
            return self.model.one_phase_below_wh
        return _FULL_WH if self.model.taper_share else 0.0

    def _tapered_a(self) -> float:
        share = (self.missing_wh + self._tail_wh) / (self._knee_wh + self._tail_wh)
        return self._level_a * (share if self._is_exponential else math.sqrt(share))

    def _seconds_until(self, mark_wh: float) -> float:
        missing_wh, knee_wh = self.missing_wh, self._knee_wh
        wh_per_s = self._level_a * self._wh_per_amp_second
        seconds = max(0.0, missing_wh - max(knee_wh, mark_wh)) / wh_per_s
        top_wh = min(missing_wh, knee_wh)
        if top_wh <= mark_wh:
            return seconds
        if self._is_exponential:
            tail_wh = self._tail_wh
            ratio = (top_wh + tail_wh) / (mark_wh + tail_wh)
            return seconds + (knee_wh + tail_wh) / wh_per_s * math.log(ratio)
        return seconds + 2 * math.sqrt(knee_wh) / wh_per_s * (
            math.sqrt(top_wh) - math.sqrt(mark_wh)
        )

    def _charge_until(self, now: float) -> None:
        seconds = now - self._now
        if seconds <= 0:
            return
        self._now = now
        if self.offered_a > self.highest_offer_a:
            self.highest_offer_a = self.offered_a
        if self._was_charging and not self.offered_a:
            self._was_charging = False
            self.pauses += not self.is_full
        if not self._level_a:
            return
        self._was_charging = self.offered_a > 0
        missing_wh = self._missing_after(seconds)
        amp_seconds = (self.missing_wh - missing_wh) / self._wh_per_amp_second
        self.missing_wh = missing_wh
        for terminal, share in enumerate(self._shape):
            self.amp_seconds[terminal] += amp_seconds * share

    def _missing_after(self, seconds: float) -> float:
        knee_wh, wh_per_s = self._knee_wh, self._level_a * self._wh_per_amp_second
        missing_wh = self.missing_wh - wh_per_s * seconds
        if missing_wh >= knee_wh or not knee_wh:
            return max(missing_wh, 0.0)
        top_wh = min(self.missing_wh, knee_wh)
        # Time spent in the taper, in units of how long its energy would take at full current.
        spent = (top_wh - missing_wh) / (knee_wh + self._tail_wh)
        if self._is_exponential:
            return max(0.0, (top_wh + self._tail_wh) * math.exp(-spent) - self._tail_wh)
        return knee_wh * max(0.0, math.sqrt(top_wh / knee_wh) - spent / 2) ** 2
