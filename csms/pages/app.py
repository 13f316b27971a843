"""Adds the pages to the HTTP API."""

from fastapi import FastAPI

from csms.api.app import add_routers
from csms.pages import assets, driver, login
from csms.pages.browser import BrowserRules


def add_pages(app: FastAPI, ocpp_url: str) -> None:
    app.state.ocpp_url = ocpp_url
    app.add_middleware(BrowserRules)
    add_routers(app, (assets.router, login.router, driver.router))
