import pytest
import pytest_asyncio
from playwright.async_api import expect

from tests.csms.pages.support import Visitor
from tests.harness.browser import CHROMIUM, running_browser
from tests.harness.waiting import PATIENCE_S

expect.set_options(timeout=1000 * PATIENCE_S)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    async with running_browser() as running:
        yield running


@pytest_asyncio.fixture(loop_scope="module")
async def visitor(browser):
    """Every test with a browser also shows that its pages raise no error and ask no other host."""
    context = await browser.new_context(timezone_id="UTC", reduced_motion="reduce")
    visitor = Visitor(await context.new_page())
    yield visitor
    await context.close()
    assert visitor.errors == []
    assert visitor.strange_requests == []
