"""Sites and cars that are quick enough to play over real websockets in seconds."""

from contextlib import asynccontextmanager
from dataclasses import replace

from scheduler.site.grid import ConnectorId
from simulators.cars.models import MODELS
from simulators.live.car_park import CarPark
from tests.harness import running_server

LAG_S = 0.3
QUICK = {"meter_interval_s": 1, "settle_s": 1, "warm_up_s": 1}


def quick(name):
    """A car of that model, with its currents but a fraction of its lag."""
    return replace(MODELS[name], start_s=LAG_S, rise_s=LAG_S, fall_s=LAG_S)


def plug(park, names, model="ideal"):
    for name in names:
        park.plug(ConnectorId(name), quick(model))


def draws_a(park, names):
    return [max(park.currents_a(ConnectorId(name))) for name in names]


def is_shared(park, names, least_a, most_a):
    """Between them these cars draw that much, in equal parts to the amp."""
    amps = draws_a(park, names)
    return least_a <= sum(amps) <= most_a and max(amps) - min(amps) <= 1


async def until_limited(park):
    """Until then a new charger has no profile, and no backend can hold its car."""
    await park.until(lambda: all(map(_holds_a_new_car, park.links.values())))


def _holds_a_new_car(link):
    return link.point.is_online and bool(link.point.stack.profiles)


@asynccontextmanager
async def live_site(data_dir, site):
    """The server, and the site's chargers connected to it."""
    async with (
        running_server(data_dir, site) as server,
        CarPark(site, server.ocpp_url).running() as park,
    ):
        await until_limited(park)
        yield server, park
