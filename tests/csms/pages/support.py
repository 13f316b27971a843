from contextlib import asynccontextmanager

import httpx

from simulators.live.car_park import CarPark
from tests.harness.server import TOKEN, make_site, running_server
from tests.harness.waiting import PATIENCE_S, eventually

MARKUP = "<img src=x>"
QUICK = {"meter_interval_s": 1, "settle_s": 0, "warm_up_s": 0}


class Visitor:
    """One browser tab. `forgiven` holds parts of the console errors that a test provokes."""

    def __init__(self, page):
        self.page = page
        self.forgiven = []
        self.errors = []
        self.strange_requests = []
        self._origin = "file:"
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", self._note_message)
        page.on("request", self._note_request)

    def _note_message(self, message):
        if message.type == "error" and not any(part in message.text for part in self.forgiven):
            self.errors.append(f"{message.text} ({message.location['url']})")

    def _note_request(self, request):
        if not request.url.startswith((self._origin, "data:")):
            self.strange_requests.append(request.url)

    async def open(self, server, place):
        self._origin = f"{server.http_url}/"
        await self.page.goto(f"{server.http_url}/{place}")
        return self.page

    async def log_in(self, server, place=""):
        headers = {"X-Fusewise-Page": "1"}
        await self.page.request.post(
            f"{server.http_url}/login", data={"token": TOKEN}, headers=headers
        )
        return await self.open(server, f"#/{place}")

    @asynccontextmanager
    async def serving(self, data_dir, *sites, **settings):
        """Leaves the page first, since it would report the server's going."""
        async with running_server(data_dir, *sites, **settings) as server:
            try:
                yield server
            finally:
                await self.page.goto("about:blank")

    @asynccontextmanager
    async def car_park(self, data_dir, **keys):
        site = make_site(control=QUICK, **keys)
        async with (
            self.serving(data_dir, site) as server,
            CarPark(site, f"{server.ocpp_url}/ocpp").running() as park,
        ):
            await park.until(lambda: park.is_online)
            yield server, park


def stranger(server, **options):
    """An HTTP client with no token."""
    return httpx.AsyncClient(base_url=server.http_url, trust_env=False, verify=False, **options)


async def link_for(server, tag, **settings):
    """Lists the tag, and gives the secret of a new link for it."""
    await server.put(f"/tags/{tag}", **settings)
    made = (await server.api.post(f"/driver-links/{tag}")).raise_for_status()
    return made.json()["url"].partition("#")[2]


async def read_only_token(server):
    made = await server.api.post("/tokens", json={"name": "viewer", "role": "read-only"})
    return made.raise_for_status().json()["token"]


async def session_on(server, charger):
    (session,) = await eventually(lambda: server.sessions(charger=charger, active=True))
    return session
