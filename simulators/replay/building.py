"""All that is on the main circuit and is no charger: load, sun and a stationary battery."""

from scheduler.site.energy import Battery
from scheduler.site.grid import Currents
from scheduler.site.model import Site
from simulators.replay.conditions import Conditions


class Accumulator:
    """Starts full, and follows a command as far as its charge and its inverter allow."""

    def __init__(self, settings: Battery) -> None:
        self._settings = settings
        self._stored_kwh = settings.capacity_kwh
        self.power_kw = 0.0

    @property
    def soc_percent(self) -> float:
        return round(100 * self._stored_kwh / self._settings.capacity_kwh, 6)

    def command(self, power_kw: float, hours: float) -> None:
        """Take on a power that it can keep up for this long."""
        settings = self._settings
        room_kwh = settings.capacity_kwh - self._stored_kwh
        most_in_kw = min(settings.max_charge_kw, room_kwh / settings.efficiency / hours)
        most_out_kw = min(settings.max_discharge_kw, self._stored_kwh * settings.efficiency / hours)
        self.power_kw = max(-most_out_kw, min(power_kw, most_in_kw))

    def run(self, hours: float) -> None:
        efficiency = self._settings.efficiency
        self._stored_kwh += (
            self.power_kw * hours * (efficiency if self.power_kw > 0 else 1 / efficiency)
        )


class Building:
    """Power from a file is spread evenly over the phases that the main circuit has."""

    def __init__(self, site: Site, conditions: Conditions) -> None:
        self._load_kw, self._pv_kw = conditions.load_kw, conditions.pv_kw
        self._kw_per_amp = site.voltage / 1000
        main = site.circuits[site.root]
        self._declared_a = _three(main.other_load_a)
        self._is_live = [rating_a > 0 for rating_a in _three(main.limit_a)]
        self.battery = Accumulator(site.battery) if site.battery else None
        self.matters = bool(self._load_kw or self._pv_kw or site.battery or site.billed_peak)
        """Whether the hours without a car must be replayed too."""
        self._own_a = self._declared_a
        self.pv_kw = 0.0

    @property
    def currents_a(self) -> Currents:
        battery_kw = self.battery.power_kw if self.battery else 0
        return self._plus(self._own_a, battery_kw - self.pv_kw)

    def enter(self, start_s: float, end_s: float) -> None:
        """Take on the means of a step."""
        load_kw = self._load_kw.mean(start_s, end_s)
        self._own_a = self._declared_a if load_kw is None else self._plus((0, 0, 0), load_kw)
        self.pv_kw = self._pv_kw.mean(start_s, end_s) or 0.0

    def _plus(self, currents_a: Currents, power_kw: float) -> Currents:
        more_a = power_kw / self._kw_per_amp / max(1, sum(self._is_live))
        l1, l2, l3 = (a + more_a * live for a, live in zip(currents_a, self._is_live, strict=True))
        return l1, l2, l3


def _three(amps: float | Currents) -> Currents:
    return amps if isinstance(amps, tuple) else (amps, amps, amps)
