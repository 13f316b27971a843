"""Highway routes that know the queues at our own sites, and book the stops there."""

import asyncio
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from csms.bookings.desk import Desk
from csms.bookings.occupancy import free_from_s
from csms.energy.context import SiteContext
from csms.store.bookings import Entry, Wish
from scheduler.highway.request import RouteAnswer, RouteRequest, plan_route
from scheduler.highway.waits import Booking, Wait, queue_wait

SHORTEST_STOP_S = 60

_router = ThreadPoolExecutor(1, "routes")

Sites = Mapping[str, tuple[SiteContext, Desk]]


async def plan_trip(
    request: RouteRequest, sites: Sites, tag: str | None, now: float
) -> tuple[RouteAnswer, list[tuple[str, Entry]]]:
    """With a `tag`, its stops at `sites` are booked in place of those of its last route."""
    own = {station.id for station in request.road.stations} & sites.keys()
    waits = {id: _wait_at(*sites[id], tag, now) for id in own}
    answer = await asyncio.wrap_future(_router.submit(plan_route, request, waits, now))
    if tag is None:
        return answer, []
    earlier = [(desk, _trip_of(desk, tag)) for _, desk in sites.values()]
    booked: list[tuple[str, Entry]] = []
    try:
        for stop in (stop for stop in answer.stops if stop.station in own):
            arrival_s = now + stop.arrival_s + stop.wait_s
            wish = Wish(
                tag=tag,
                arrival_s=arrival_s,
                departure_s=arrival_s + max(stop.charge_s, SHORTEST_STOP_S),
                energy_kwh=stop.energy_kwh,
                soc=stop.arrival_percent / 100,
                is_on_trip=True,
            )
            booked += [(stop.station, entry) for entry in await sites[stop.station][1].book([wish])]
    except BaseException:
        for site, entry in booked:
            sites[site][1].cancel([entry])
        raise
    for desk, entries in earlier:
        desk.cancel(entries)
    return answer, booked


def _trip_of(desk: Desk, tag: str) -> list[Entry]:
    return [entry for entry in desk.awaited if entry.wish.is_on_trip and entry.is_of(tag)]


def _wait_at(context: SiteContext, desk: Desk, tag: str | None, now: float) -> Wait:
    view = context.controller.view(now)
    working = {charger.id for charger in view.chargers if charger.online and charger.in_service}
    free_s = [at_s for id, at_s in free_from_s(context, now).items() if id.charger in working]
    others = [
        Booking(entry.wish.arrival_s, entry.departure_s - entry.wish.arrival_s)
        for entry in desk.awaited
        if tag is None or not entry.is_of(tag)
    ]
    return queue_wait(free_s, others)
