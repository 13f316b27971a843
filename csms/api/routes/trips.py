"""Charging stops on a highway."""

from pydantic import Field

from csms.api.fields import TagText
from csms.api.parts import TheClock, TheEnergy, TheFleet
from csms.api.routes import api_router
from csms.api.routes.bookings import BookingView, booking_view
from csms.bookings.trips import plan_trip
from scheduler.highway.request import RouteAnswer, RouteRequest

router = api_router(tags=["planning"])


class TripRequest(RouteRequest):
    book_for: TagText | None = Field(
        None, description="Books the stops at our own sites for this tag, in place of its last."
    )


class Trip(RouteAnswer):
    bookings: list[BookingView]


@router.post("/route")
async def post_route(
    request: TripRequest, fleet: TheFleet, energy: TheEnergy, clock: TheClock
) -> Trip:
    """The fastest stops from now. A station with a site's id has that site's real queue."""
    desks = {id: energy.of(live).desk for id, live in fleet.sites.items()}
    answer, booked = await plan_trip(request, desks, request.book_for, clock())
    return Trip(**dict(answer), bookings=[booking_view(site, entry) for site, entry in booked])
