"""A site's meters: the other load that they show, and the alerts that they give rise to."""

import math
from collections.abc import Collection

from scheduler.control.alerts import Alerts
from scheduler.control.other_load import OtherLoad
from scheduler.control.outlet import Outlet
from scheduler.control.rotation import Finding, RotationCheck
from scheduler.energy.supply import Metered
from scheduler.site.grid import Currents, Grid, per_phase


class Meters:
    def __init__(self, grid: Grid, outlets: Collection[Outlet], alerts: Alerts, now: float) -> None:
        self._site, self._alerts = grid.site, alerts
        self._loads: dict[str, OtherLoad] = {}
        self._rotations: dict[str, RotationCheck] = {}
        self._stale: set[str] = set()
        interval_s, declared_a = grid.site.control.meter_interval_s, grid.other_load()
        for name, meter in grid.site.meters.items():
            behind = [outlet for outlet in outlets if meter.circuit in outlet.connector.circuits]
            rating_a = per_phase(grid.site.circuits[meter.circuit].limit_a)
            self._loads[name] = OtherLoad(
                declared_a[meter.circuit], rating_a, behind, meter.stale_s, interval_s, now
            )
            self._rotations[name] = RotationCheck(behind, 1.5 * interval_s)

    @property
    def measured_a(self) -> dict[str, Currents]:
        """By circuit. One whose meter is stale is left out, so that its declared load counts."""
        meters = self._site.meters
        return {meters[name].circuit: load.amps for name, load in self._loads.items() if load.amps}

    @property
    def at_the_grid(self) -> Metered | None:
        """`None` without a fresh meter on the main circuit."""
        load = self._loads.get(self._site.grid_meter or "")
        if load is None or load.amps is None:
            return None
        volts = self._site.voltage
        return Metered(sum(load.meter_a) * volts, load.net_a * volts, load.read_s)

    @property
    def due_s(self) -> float:
        if len(self._stale) == len(self._loads):
            return math.inf
        return min(load.due_s for name, load in self._loads.items() if name not in self._stale)

    def see(self, name: str, currents_a: Currents, now: float) -> None:
        is_urgent = self._loads[name].is_new_overload(currents_a)
        self._loads[name].see(currents_a, now)
        self._stale.discard(name)
        self._alerts.clear("meter-stale", name, f"Meter {name} reports again.")
        if not is_urgent and (finding := self._rotations[name].see(currents_a, now)):
            self._report(name, finding)

    def saved(self) -> dict[str, tuple[Currents, float]]:
        return {name: (load.amps, load.read_s) for name, load in self._loads.items() if load.amps}

    def restore(self, name: str, amps: Currents, read_s: float, now: float) -> None:
        load = self._loads.get(name)
        if load and 0 <= now - read_s < load.stale_s:
            load.amps, load.meter_a, load.net_a, load.read_s = amps, amps, sum(amps), read_s

    def tick(self, now: float) -> None:
        for name, load in self._loads.items():
            load.tick(now)
            if now >= load.stale_from_s:
                self._stale.add(name)
                self._alerts.raise_(
                    "meter-stale",
                    name,
                    f"Meter {name} has not reported for {load.stale_s:g} s. Until it does, "
                    f"{self._site.meters[name].circuit} is taken to carry its other_load_a.",
                )

    def _report(self, meter: str, finding: Finding) -> None:
        connector, subject = finding.connector, str(finding.connector)
        if finding.likely is None:
            self._alerts.clear("wiring", subject, f"Meter {meter} agrees with {subject}'s wiring.")
            return
        declared = self._site.chargers[connector.charger].phases_of(connector.number)
        self._alerts.raise_(
            "wiring",
            subject,
            f"Meter {meter} contradicts the phase rotation of {subject}, which is declared as "
            f"{', '.join(declared)}. It is likely wired {', '.join(finding.likely)}. "
            "Check it, and correct phases in the site file.",
        )
