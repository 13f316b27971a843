import asyncio
import resource
import signal
import socket
import sys

import pytest

from csms.settings import Settings
from scheduler.errors import FusewiseError, InputError
from tests.harness import CallFailed, ServeProcess, eventually, running_server

SITE = """
charger_auth = "none"
tag_auth = "none"
circuits.main.limit_a = 32
chargers.A.circuit = "main"
"""


@pytest.fixture
def site(tmp_path):
    path = tmp_path / "test.toml"
    path.write_text(SITE)
    return path


async def test_a_kill_loses_nothing_confirmed_and_sigterm_stores_the_rest(tmp_path, site):
    confirmed = {}

    async def charge_on_and_on(charger):
        while True:
            transaction = await charger.start(meter_wh=len(confirmed) * 10)
            confirmed[transaction] = None
            await charger.stop(transaction, len(confirmed) * 10)
            confirmed[transaction] = 10

    async with ServeProcess(tmp_path, site) as serve:
        charging = asyncio.create_task(charge_on_and_on(await serve.client.connect("A")))
        await eventually(lambda: len(confirmed) > 10)
        await serve.stop(signal.SIGKILL)
        await asyncio.gather(charging, return_exceptions=True)

    async with ServeProcess(tmp_path, site) as serve:
        stored = {s["id"]: s["energy_wh"] for s in await serve.client.sessions(limit=1000)}
        assert confirmed.keys() <= stored.keys()
        assert all(stored[id] == wh for id, wh in confirmed.items() if wh)
        charger = await serve.client.connect("A")
        transaction = await charger.start(meter_wh=100_000)
        assert transaction > max(stored)

        serve.process.send_signal(signal.SIGHUP)
        await eventually(lambda: "site files reloaded" in serve.log)
        await charger.meter(transaction, wh=100_077)
        assert await serve.stop(signal.SIGTERM) == 0
        assert "Traceback" not in serve.log
        assert "test-token" not in serve.log

    async with running_server(tmp_path, site) as server:
        assert (await server.session(transaction))["energy_wh"] == 77


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
async def test_a_full_disk_refuses_starts_until_there_is_room(tmp_path, site):
    async with ServeProcess(tmp_path, site) as serve:
        charger = await serve.client.connect("A")
        soft, hard = resource.prlimit(serve.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(serve.process.pid, resource.RLIMIT_FSIZE, (1, hard))
        with pytest.raises(CallFailed):
            await charger.start()
        resource.prlimit(serve.process.pid, resource.RLIMIT_FSIZE, (soft, hard))
        transaction = await charger.start()
        assert [session["id"] for session in await serve.client.sessions()] == [transaction]


async def test_a_bad_variable_ends_with_status_2_and_its_name(tmp_path, site):
    serve = ServeProcess(tmp_path, site, env={"FUSEWISE_HTTP_PORT": "eighty"})
    await serve.launch()
    assert await serve.exit_status() == 2
    assert serve.log.startswith("error: FUSEWISE_HTTP_PORT")


@pytest.mark.parametrize("port", ["ocpp_port", "http_port"])
async def test_a_port_in_use_is_named_and_the_folder_let_go(tmp_path, port):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        number = taken.getsockname()[1]
        with pytest.raises(FusewiseError, match=f"127.0.0.1:{number}.*in use"):
            await running_server(tmp_path, **{port: number}).__aenter__()
    async with running_server(tmp_path):
        with pytest.raises(FusewiseError, match="another server"):
            await running_server(tmp_path).__aenter__()


async def test_without_a_token_one_is_made_and_kept(tmp_path, monkeypatch):
    monkeypatch.delenv("FUSEWISE_API_TOKEN", raising=False)
    tokens = []
    for _ in range(2):
        async with running_server(tmp_path, api_token=None) as server:
            tokens.append((tmp_path / "api-token").read_text().strip())
            answer = await server.api.get(
                "/sites", headers={"Authorization": f"Bearer {tokens[0]}"}
            )
            assert answer.status_code == 200
    assert tokens[0] == tokens[1]
    assert len(tokens[0]) >= 40


def test_a_flag_outranks_a_variable_which_outranks_the_default(monkeypatch):
    monkeypatch.setenv("FUSEWISE_OCPP_PORT", "1")
    monkeypatch.setenv("FUSEWISE_HTTP_PORT", "2")
    monkeypatch.setenv("FUSEWISE_HTTP_HOST", "")
    settings = Settings.from_flags(ocpp_port=3, http_port=None)
    assert (settings.ocpp_port, settings.http_port, settings.http_host) == (3, 2, "127.0.0.1")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"ocpp_port": 70_000}, "--ocpp-port"),
        ({"tls_cert": "absent.pem"}, "--tls-cert"),
        ({"tls_key": __file__}, "need --tls-cert"),
        ({"api_token": "  "}, "printable"),
    ],
)
def test_a_bad_setting_is_named(flags, cause):
    with pytest.raises(InputError, match=cause):
        Settings.from_flags(**flags)
