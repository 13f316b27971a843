import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.async_api import expect

from scheduler.site.grid import ConnectorId
from tests.csms.pages.support import MARKUP, link_for, session_on

pytestmark = pytest.mark.asyncio(loop_scope="module")

PRICES = {"tariff": [{"price_per_kwh": 0.25}]}
POLL_FASTER = "{ const every = setInterval; setInterval = (work, ms) => every(work, ms / 10); }"


async def test_a_driver_starts_sets_a_departure_sees_the_plan_change_and_stops(visitor, tmp_path):
    async with visitor.car_park(tmp_path, prices=PRICES) as (server, park):
        link = await link_for(server, "MINE", owner=MARKUP)
        park.plug(ConnectorId("A"), "ideal", energy_kwh=100, tag=None)
        await visitor.page.set_viewport_size({"width": 360, "height": 700})
        await visitor.page.add_init_script(POLL_FASTER)
        page = await visitor.open(server, f"driver#{link}")
        await expect(page.locator("header")).to_contain_text(MARKUP)
        await page.get_by_label("Your charger").select_option("A (a car is plugged in)")
        await page.get_by_role("button", name="Start charging").click()
        await expect(page.get_by_text("Our guess is")).to_be_visible()
        plan = page.get_by_role("img", name="Charging is planned")
        guessed = await plan.get_attribute("aria-label")

        departure = (datetime.now(UTC) + timedelta(hours=2)).replace(second=0, microsecond=0)
        await page.get_by_label("I leave at").fill(f"{departure:%Y-%m-%dT%H:%M}")
        await page.get_by_role("button", name="In battery percent").click()
        await page.get_by_label("Battery size").fill("90")
        await page.get_by_label("Now, %").fill("10")
        await page.get_by_role("button", name="Save").click()
        honest = rf"Expect about [34]\d\.\d kWh by .*{departure:%H:%M}, which is .* less than"
        await expect(page.get_by_text(re.compile(honest))).to_be_visible()
        await expect(plan).not_to_have_attribute("aria-label", guessed)
        await expect(page.get_by_text(re.compile(r"about €\d+\.\d\d in all"))).to_be_visible()
        session = await session_on(server, "A")
        assert datetime.fromisoformat(session["departure"]) == departure
        assert session["energy_kwh"] == pytest.approx(70, abs=0.5)
        assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")

        await page.get_by_role("button", name="Charge now").click()
        await expect(page.get_by_role("button", name="Go back to the plan")).to_be_visible()
        await page.get_by_role("button", name="Stop charging").click()
        await page.get_by_role("button", name="Stop", exact=True).click()
        await expect(page.get_by_role("heading", name="Earlier")).to_be_visible()


async def test_a_link_shows_nothing_of_another_driver_and_nothing_once_revoked(visitor, tmp_path):
    visitor.forgiven.append("401")
    async with visitor.serving(tmp_path) as server:
        link = await link_for(server, "MINE")
        await (await server.connect("B")).start(tag="THEIRS")
        await visitor.log_in(server, "tags")  # An operator's cookie must not widen the link.
        page = await visitor.open(server, f"driver#{link}")
        await expect(page.locator("main")).to_contain_text("You are not charging")
        await server.api.delete("/driver-links/MINE")
        await page.reload()
        await expect(page.locator("main")).to_contain_text("This link does not work")
