"""Which connectors can have their fallback at present.

The shares all fit together, until a charger is booked for more than its own: one that was never
seen, that ignores limits, or that holds no lease and so keeps its limit when the server is gone.
"""

from collections.abc import Iterable

from scheduler.control.capacity import standing_a, take
from scheduler.control.claims import waking_a
from scheduler.control.ledger import Ledger
from scheduler.control.outlet import Outlet
from scheduler.site.room import Room


def grant_fallbacks(outlets: Iterable[Outlet], ledger: Ledger) -> list[Outlet]:
    """Set each outlet's `fallback_a`, and return those that changed.

    Everyone's minimum comes first, then the limits of chargers without leases, then full shares.
    """
    room, leased, plain = Room(ledger.far.capacity), list[Outlet](), list[Outlet]()
    for outlet in outlets:
        if outlet.is_reserved:
            take(room, ledger.far.load_of(outlet.connector.id))
        else:
            (leased if outlet.link.is_timed else plain).append(outlet)
    held_a = {outlet: standing_a(outlet) for outlet in leased + plain}
    granted_a = dict.fromkeys(leased, 0)

    def try_grant(outlet: Outlet, amps: int) -> bool:
        more_a = max(0, outlet.booked_a(outlet.standing, amps, as_fallback=True) - held_a[outlet])
        fits = room.try_take(outlet.any_footprint, more_a)
        held_a[outlet] += more_a * fits
        return fits

    for outlet, amps in held_a.items():
        room.take(outlet.any_footprint, amps)
    steered_plain = [outlet for outlet in plain if not outlet.link.is_released]
    for outlet in steered_plain:
        if not try_grant(outlet, waking_a(outlet)):
            try_grant(outlet, outlet.min_a)
    # Those that have a fallback keep it, which saves rewriting defaults.
    leased.sort(key=lambda outlet: -outlet.fallback_a)
    for outlet in leased:
        if try_grant(outlet, least_a := _least_a(outlet)):
            granted_a[outlet] = least_a
    for outlet in steered_plain:
        wanted_a = outlet.connector.max_a + outlet.control.margin_a - held_a[outlet]
        room.take(outlet.any_footprint, max(0, min(wanted_a, room.most_a(outlet.any_footprint))))
    for outlet in leased:
        if granted_a[outlet] and try_grant(outlet, outlet.share_a):
            granted_a[outlet] = outlet.share_a

    granted_a |= {outlet: outlet.share_a for outlet in plain}
    changed = [outlet for outlet, amps in granted_a.items() if amps != outlet.fallback_a]
    for outlet in changed:
        outlet.fallback_a = granted_a[outlet]
    return changed


def _least_a(outlet: Outlet) -> int:
    """A share that the operator stated is not trimmed."""
    own_a = outlet.grid.site.chargers[outlet.connector.id.charger].fallback_a
    is_stated = own_a is not None or outlet.control.fallback_a != "auto"
    return outlet.share_a if is_stated else min(outlet.share_a, outlet.min_a)
