"""Adds the pages to the HTTP API."""

from collections.abc import Callable

from fastapi import FastAPI

from csms.api.app import add_routers
from csms.api.routes.events import Streams
from csms.pages import assets, driver, login
from csms.pages.browser import BrowserRules


def add_pages(app: FastAPI, ocpp_url: str) -> Callable[[], None]:
    """Call what this returns before stopping the HTTP server, to end the pages' event streams."""
    app.state.ocpp_url = ocpp_url
    app.add_middleware(BrowserRules)
    add_routers(app, (assets.router, login.router, driver.router))
    streams: Streams = app.state.streams
    return streams.close
