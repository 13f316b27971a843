import re

import pytest

from csms.api.guards import MAX_BODY_BYTES

pytestmark = pytest.mark.asyncio(loop_scope="module")


def detail_of(answer, status):
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    problem = answer.json()
    assert (problem["status"], bool(problem["title"])) == (status, True)
    return problem["detail"]


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer wrong", "Basic test-token", "Bearer é"])
async def test_every_route_under_api_needs_the_token(server, header):
    paths = (await server.get(f"{server.http_url}/openapi.json"))["paths"]
    guarded = paths.keys() - {"/healthz", "/readyz", "/metrics"}
    routes = [(method, path) for path in guarded for method in paths[path]]
    assert len(routes) > 10
    for method, path in routes:
        url = server.http_url + re.sub(r"\{\w+\}", "1", path)
        headers = {"Authorization": header.encode()}
        answer = await server.api.request(method, url, content="{", headers=headers)
        assert "Bearer" in detail_of(answer, 401)


async def test_health_needs_no_token(server):
    answer = await server.api.get(f"{server.http_url}/healthz", headers={"Authorization": ""})
    assert (answer.status_code, answer.json()) == (200, {"status": "ok", "database": "ok"})


@pytest.mark.parametrize(
    ("request_line", "body", "status", "cause"),
    [
        ("GET /nothing", None, 404, "no such path"),
        ("GET /sites/nowhere", None, 404, "nowhere"),
        ("GET /sessions/99999999999999999999999", None, 404, "no session"),
        ("GET /tags/absent", None, 404, "absent"),
        ("DELETE /tags/absent", None, 404, "absent"),
        ("PUT /chargers/Z/password", '{"password": "x"}', 404, "'Z'"),
        ("POST /sites/test/meters/gas", '{"currents_a": [1, 1, 1]}', 404, "gas"),
        ("POST /tags/x", "{}", 405, "DELETE, GET, PATCH, PUT"),
        ("GET /sessions?limit=1001", None, 422, "query.limit"),
        ("GET /sessions?active=maybe", None, 422, "query.active"),
        ("GET /sessions?charger=a%00", None, 422, "Control characters"),
        ("GET /sessions?since=0001-01-01T00:00:00%2B10:00", None, 422, "year"),
        ("GET /sessions?cursor=é!", None, 422, "cursor"),
        ("GET /sessions?cursor=WzEsIDFlOTld", None, 422, "cursor"),
        ("PUT /tags/x", '{"blokced": true}', 422, "body.blokced: Unknown key"),
        ("PUT /tags/x", '{"\\ud800": true}', 422, "body"),
        ("PUT /tags/x", '{"blocked": "no"}', 422, "body.blocked"),
        ("PUT /tags/x", '{"owner": "\\ud800"}', 422, "body.owner"),
        ("PUT /tags/x", '{"parent": "longer than OCPP allows"}', 422, "body.parent"),
        ("PUT /tags/x", '{"expires_at": "2030-01-01T00:00"}', 422, "timezone"),
        ("PUT /tags/x", '{"blocked": tru', 422, "Not valid JSON"),
        ("PUT /tags/x", "[" * 100_000, 400, "body"),
        ("PUT /tags/x", None, 422, "body"),
        ("PUT /tags/x", '{"owner": "Zoë"}'.encode("cp1252"), 400, "UTF-8"),
        ("PUT /tags/%20", "{}", 422, "visible"),
        ("PUT /chargers/A/password", '{"password": ""}', 422, "body.password"),
        ("PUT /chargers/A/password", '{"password": "\\ud800"}', 422, "body.password"),
        ("POST /sites/test/meters/grid", '{"currents_a": [1, 2]}', 422, "currents_a"),
        ("POST /sites/test/meters/grid", '{"currents_a": [1, 2, NaN]}', 422, "currents_a"),
        ("POST /plan", '{"site": {}}', 422, "body.site.circuits"),
        ("POST /plan", "[1]", 422, "body"),
        ("POST /plan", None, 422, "body"),
    ],
    ids=lambda value: str(value)[:40],
)
async def test_a_bad_request_is_told_its_cause(server, request_line, body, status, cause):
    answer = await server.api.request(*request_line.split(), content=body)
    assert cause in detail_of(answer, status)


async def test_a_refused_password_is_not_repeated(server):
    answer = await server.api.put("/chargers/A/password", json={"password": "hunter2" * 50})
    assert "hunter2" not in answer.text + detail_of(answer, 422)


async def test_a_large_body_is_refused_whether_or_not_it_says_its_size(server):
    async def chunks():
        yield b" " * MAX_BODY_BYTES
        yield b"{}"

    for content in (b" " * MAX_BODY_BYTES + b"{}", chunks()):
        assert "4 MiB" in detail_of(await server.api.put("/tags/x", content=content), 413)


async def test_a_fault_of_ours_is_a_problem_too_and_tells_no_secrets(server, monkeypatch):
    monkeypatch.setattr(server.parts.fleet, "chargers", {})
    answer = await server.api.get("/sites", headers={"Connection": "close"})
    assert "KeyError" not in detail_of(answer, 500)
