import re

from tests.harness import running_server


async def made(server, name, **more):
    answer = await server.api.post("/tokens", json={"name": name, **more})
    return {"Authorization": f"Bearer {answer.raise_for_status().json()['token']}"}


async def test_a_read_only_token_reads_and_plans_and_does_nothing_else(tmp_path):
    async with running_server(tmp_path) as server:
        reader = await made(server, "grafana")
        paths = (await server.get(f"{server.http_url}/openapi.json"))["paths"]
        for path in (path for path in paths if path.startswith("/api")):
            for method in paths[path]:
                if method != "get" or path.endswith("/tokens"):
                    url = server.http_url + re.sub(r"\{\w+\}", "1", path)
                    answer = await server.api.request(method, url, json={}, headers=reader)
                    assert answer.status_code == (422 if path == "/api/v1/plan" else 403), path
        assert (await server.api.get("/sessions", headers=reader)).status_code == 200


async def test_a_token_outlasts_a_restart_as_a_digest_and_is_revoked_at_once(tmp_path):
    async with running_server(tmp_path) as server:
        admin = await made(server, "billing", role="admin")
        assert (await server.api.post("/tokens", json={"name": "billing"})).status_code == 409
    secret = admin["Authorization"].split()[1]
    assert secret.encode() not in (tmp_path / "fusewise.db").read_bytes()

    async with running_server(tmp_path) as server:
        listed = await server.api.get("/tokens", headers=admin)
        assert [set(item) for item in listed.json()["items"]] == [{"name", "role", "created_at"}]
        assert (await server.api.delete("/tokens/billing", headers=admin)).status_code == 204
        assert (await server.api.get("/sites", headers=admin)).status_code == 401
        assert (await server.api.delete("/tokens/billing")).status_code == 404
