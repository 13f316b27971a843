"""Puts the HTTP API together."""

from importlib.metadata import version
from typing import Literal

from fastapi import Depends, FastAPI
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline
from pydantic import BaseModel

from csms.api.guards import BoundedBody, RequireCaller
from csms.api.parts import Parts, TheDatabase
from csms.api.problems import DOCUMENTED, add_problem_handlers
from csms.api.routes import (
    bookings,
    calls,
    caps,
    chargers,
    driver_links,
    events,
    history,
    load_and_plan,
    logs,
    planning,
    prices,
    sessions,
    sites,
    spreadsheets,
    tags,
    targets,
    tokens,
    trips,
    upkeep,
)

ROUTERS = (
    sites.router,
    load_and_plan.router,
    chargers.router,
    calls.router,
    logs.router,
    spreadsheets.router,
    sessions.router,
    tags.router,
    driver_links.router,
    planning.router,
    prices.router,
    caps.router,
    targets.router,
    bookings.router,
    history.router,
    trips.router,
    events.router,
    tokens.router,
    upkeep.router,
)


class Health(BaseModel):
    status: Literal["ok"] = "ok"
    database: Literal["ok", "failing"]


def create_app(parts: Parts) -> FastAPI:
    # FastAPI's own documentation pages would load scripts from the internet.
    app = FastAPIOffline(title="Fusewise", version=version("fusewise"), redoc_url=None)
    app.state.parts = parts
    app.state.streams = events.Streams(parts.bus)
    app.add_middleware(BoundedBody)
    app.add_middleware(RequireCaller, tokens=parts.records.tokens)
    add_problem_handlers(app)
    app.get("/healthz", tags=["health"])(healthz)
    names_the_token = Depends(HTTPBearer(auto_error=False))
    for router in ROUTERS:
        app.include_router(
            router, prefix="/api/v1", dependencies=[names_the_token], responses=DOCUMENTED
        )
    return app


async def healthz(database: TheDatabase) -> Health:
    """200 once chargers can connect, even with a failing database: a restart would not mend it."""
    return Health(database="failing" if database.fault else "ok")
