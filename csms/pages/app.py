"""Adds the pages, and the routes that only they need, to the HTTP API."""

from collections.abc import Callable

from fastapi import FastAPI

from csms.api.problems import DOCUMENTED
from csms.pages import assets, stream
from csms.pages.browser import BrowserRules


def add_pages(app: FastAPI, ocpp_url: str) -> Callable[[], None]:
    """Call what this returns before stopping the HTTP server, to end the event streams."""
    app.state.streams = streams = stream.Streams(app.state.parts.bus)
    app.state.ocpp_url = ocpp_url
    app.add_middleware(BrowserRules)
    app.include_router(assets.router)
    app.include_router(stream.router, prefix="/api/v1", responses=DOCUMENTED)
    return streams.close
