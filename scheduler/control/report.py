"""Builds the views that people are shown from the controller's state."""

from collections.abc import Iterable

from scheduler.control.outlet import Outlet
from scheduler.control.reasons import reason
from scheduler.control.state import SiteState
from scheduler.control.views import ChargerView, CircuitView, ConnectorView, SiteView
from scheduler.prices.final import final_prices
from scheduler.site.grid import Currents, per_phase


def site_view(state: SiteState, strategy: str, now: float) -> SiteView:
    site, supply, surroundings = state.grid.site, state.supply, state.surroundings
    views = {
        outlet: connector_view(state, outlet, now, is_off=strategy == "off")
        for outlet in state.outlets.values()
    }
    watts = sum(
        outlet.connector.volts * sum(amps or 0 for amps in outlet.fresh_currents_a(now) or ())
        for outlet in views
    )
    return SiteView(
        id=site.id,
        name=site.title,
        strategy=strategy,
        peak_limit_kw=site.peak_limit_kw,
        charging_kw=round(watts / 1000, 3),
        circuits=[_circuit_view(state, name, views) for name in site.circuits],
        chargers=[
            ChargerView(
                id=name,
                circuit=site.chargers[name].circuit,
                online=link.is_online,
                in_service=link.in_service,
                trusted=not any(outlet.trust.is_lost for outlet in state.outlets_of(name)),
                clock_error_s=link.clock_error_s,
                connectors=[views[outlet] for outlet in state.outlets_of(name)],
            )
            for name, link in state.links.items()
        ],
        alerts=state.alerts.active,
        price_per_kwh=final_prices(site, surroundings.market, now, now + 1).at(now),
        cap_kw=supply.cap and supply.cap.limit_kw,
        cap_until_s=supply.cap and supply.cap.until_s,
        billed_peak_kw=supply.peak.limit_w / 1000 if supply.peak else None,
        surplus_kw=supply.surplus.usable_w / 1000 if supply.surplus else None,
        battery_kw=supply.storage.command_w / 1000 if supply.storage else None,
        target_kw=surroundings.target_kw.at(now),
    )


def connector_view(state: SiteState, outlet: Outlet, now: float, *, is_off: bool) -> ConnectorView:
    connector, standing = outlet.connector, outlet.standing.confirmed
    currents_a, booked_a = outlet.fresh_currents_a(now), [0.0, 0.0, 0.0]
    for index, amps in state.ledger.near.load_of(connector.id).items():
        if (bound := state.grid.bounds[index]).kind == "fuse":
            booked_a[bound.phase] = amps
    is_measured = currents_a is not None and None not in currents_a
    return ConnectorView(
        charger=connector.id.charger,
        connector=connector.id.number,
        session=outlet.car.session if outlet.car else None,
        limit_a=outlet.limit_a(now),
        reason=reason(state, outlet, is_off=is_off),
        currents_a=connector.to_grid(a or 0 for a in currents_a or ()) if is_measured else None,
        booked_a=_total([booked_a]),
        fallback_a=standing and standing.then_a,
    )


def _circuit_view(state: SiteState, name: str, views: dict[Outlet, ConnectorView]) -> CircuitView:
    circuit = state.grid.site.circuits[name]
    behind = {outlet: view for outlet, view in views.items() if name in outlet.connector.circuits}
    return CircuitView(
        id=name,
        parent=circuit.parent,
        limit_a=per_phase(circuit.limit_a),
        other_load_a=_total([state.other_load[name]]),
        other_load_is_measured=name in state.meters.measured_a,
        draw_a=_total(view.currents_a for view in behind.values() if view.currents_a),
        unmeasured_cars=sum(
            bool(outlet.car and outlet.allowed_a and view.currents_a is None)
            for outlet, view in behind.items()
        ),
        booked_a=_total(view.booked_a for view in behind.values()),
        reserved_a=_total(view.booked_a for outlet, view in behind.items() if outlet.is_reserved),
    )


def _total(parts: Iterable[Iterable[float]]) -> Currents:
    l1, l2, l3 = (round(sum(amps), 2) for amps in zip((0.0, 0.0, 0.0), *parts, strict=True))
    return l1, l2, l3
