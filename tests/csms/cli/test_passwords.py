import asyncio
import json

import pytest

from tests.csms.cli.running import run
from tests.harness import make_site, running_server


@pytest.fixture
async def server(tmp_path):
    site = make_site(control={"strategy": "off"})
    async with running_server(tmp_path, site, api_token=None) as running:
        yield running


@pytest.fixture
def fusewise(server, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("FUSEWISE_DATA_DIR", str(tmp_path))
    for name in ("FUSEWISE_API_TOKEN", "FUSEWISE_URL", "FUSEWISE_DATABASE"):
        monkeypatch.delenv(name, raising=False)
    return lambda *arguments, **more: asyncio.to_thread(run, capsys, *arguments, **more)


async def with_password(fusewise):
    listed = json.loads((await fusewise("chargers", "--json")).out)
    return [each["id"] for each in listed if each["has_password"]]


async def test_a_file_with_a_stranger_sets_none_and_generating_replaces_none(fusewise, tmp_path):
    file = tmp_path / "passwords.csv"
    file.write_text("charger,password\nA,secret\nZ,other\n")
    assert "line 3: no site file" in (await fusewise("password", "--file", file, status=2)).err
    assert await with_password(fusewise) == []

    file.write_text("charger,password\nA,secret\nB,\n")
    assert "such as B" in (await fusewise("password", "--file", file)).err
    made = (await fusewise("password", "--all", "--generate")).out
    assert made.startswith("charger,password\nB,")
    assert (await with_password(fusewise))[:2] == ["A", "B"]
    file.write_text(made)
    await fusewise("password", "--file", file)


async def test_rotating_all_goes_on_past_a_charger_that_is_away(fusewise, server):
    await fusewise("password", "--all", "--generate")
    charger = await server.connect("B")
    output = await fusewise("password", "--all", "--rotate", status=1)
    assert (output.out.startswith("B answered Accepted"), output.err[:2]) == (True, "A:")
    assert "AuthorizationKey" in [call["key"] for call in charger.calls("ChangeConfiguration")]


async def test_each_slip_names_its_fix(fusewise):
    for arguments, words in [
        (("password", "a", "--generate"), 'Did you mean "A"?'),
        (("password", "--all"), "--generate or --rotate"),
        (("password", "A", "--all"), "name one charger"),
        (("password", "--all", "--generate", "--site", "?"), "`fusewise chargers` lists"),
        (("service", "A", "b", "out"), 'Did you mean "B"?'),
    ]:
        assert words in (await fusewise(*arguments, status=2)).err
