"""Adds the pages, and the routes that they brought about, to the HTTP API."""

from collections.abc import Callable

from fastapi import Depends, FastAPI
from fastapi.security import HTTPBearer

from csms.api.problems import DOCUMENTED
from csms.pages import assets, driver, links, login, references, stream
from csms.pages.browser import BrowserRules


def add_pages(app: FastAPI, ocpp_url: str) -> Callable[[], None]:
    """Call what this returns before stopping the HTTP server, to end the event streams."""
    app.state.streams = streams = stream.Streams(app.state.parts.bus)
    app.state.ocpp_url = ocpp_url
    app.add_middleware(BrowserRules)
    for router in (assets.router, login.router, driver.router):
        app.include_router(router)
    names_the_token = [Depends(HTTPBearer(auto_error=False))]
    for router in (stream.router, references.router, links.router):
        app.include_router(
            router, prefix="/api/v1", dependencies=names_the_token, responses=DOCUMENTED
        )
    return streams.close
