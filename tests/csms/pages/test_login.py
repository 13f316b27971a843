import pytest

from csms.pages.files import STATIC
from tests.csms.pages.support import read_only_token, stranger
from tests.harness.server import TOKEN, running_server

OUR_PAGE = {"X-Fusewise-Page": "1"}


@pytest.fixture
async def server(tmp_path):
    async with running_server(tmp_path) as running:
        yield running


@pytest.fixture
async def tab(server):
    async with stranger(server) as client:
        yield client


def log_in(tab, token=TOKEN, headers=OUR_PAGE):
    return tab.post("/login", json={"token": token}, headers=headers)


async def test_the_cookie_opens_the_api_until_logging_out(tab):
    assert (await tab.get("/login")).json() is None
    cookie = (await log_in(tab)).headers["set-cookie"].lower()
    assert "httponly" in cookie and "samesite=strict" in cookie and "secure" not in cookie
    assert (await tab.get("/login")).json()["may_change"]
    assert (await tab.put("/api/v1/tags/T", json={}, headers=OUR_PAGE)).status_code == 200
    await tab.delete("/login", headers=OUR_PAGE)
    assert (await tab.get("/api/v1/tags")).status_code == 401


async def test_behind_https_the_cookie_is_secure(tab):
    answer = await log_in(tab, headers=OUR_PAGE | {"X-Forwarded-Proto": "https"})
    assert "Secure" in answer.headers["set-cookie"]


async def test_a_wrong_token_or_a_foreign_page_gets_no_cookie(tab):
    assert (await log_in(tab, "wröng")).status_code == 401
    assert (await log_in(tab, headers={})).status_code == 403
    assert not tab.cookies


async def test_the_cookie_is_ignored_where_another_page_could_have_sent_it(server, tab):
    await log_in(tab)
    for headers in ({}, OUR_PAGE | {"Sec-Fetch-Site": "same-site"}):
        assert (await tab.put("/api/v1/tags/T", json={}, headers=headers)).status_code == 401
    from_afar = {"Sec-Fetch-Site": "cross-site"}
    assert (await tab.get("/api/v1/tags", headers=from_afar)).status_code == 401
    assert (await server.get("/tags"))["items"] == []


async def test_a_read_only_cookie_changes_nothing_and_ends_with_its_token(server, tab):
    await server.put("/tags/T")
    assert not (await log_in(tab, await read_only_token(server))).json()["may_change"]
    assert (await tab.get("/api/v1/sites/test/wiring")).json()["voltage"] == 230
    assert (await tab.post("/api/v1/driver-links/T", headers=OUR_PAGE)).status_code == 403
    await server.api.delete("/tokens/viewer")
    assert (await tab.get("/login")).json() is None


async def test_pages_come_with_a_policy_and_are_sent_again_only_when_changed(tab):
    page = await tab.get("/")
    assert "script-src 'self';" in page.headers["content-security-policy"]
    assert (await tab.get("/", headers={"If-None-Match": page.headers["etag"]})).status_code == 304
    plain = await tab.get("/static/driver.js", headers={"Accept-Encoding": "identity"})
    assert plain.content == (STATIC / "driver.js").read_bytes()
    assert (await tab.get("/static/%2E%2E/login.py")).status_code == 404


def test_no_script_turns_text_into_markup():
    scripts = [path.read_text() for path in STATIC.parent.rglob("*.js")]
    assert scripts
    for way in ("innerHTML", "outerHTML", "insertAdjacentHTML", "document.write"):
        assert not any(way in script for script in scripts)
