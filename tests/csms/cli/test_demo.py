import os
import re
import signal

import httpx

from tests.csms.cli.running import started


async def test_the_demo_charges_cars_answers_its_api_and_leaves_nothing_behind(tmp_path):
    environment = os.environ | {
        "TMPDIR": str(tmp_path),
        "FUSEWISE_DATABASE": f"sqlite:///{tmp_path}/real.db",
        "FUSEWISE_API_TOKEN": "real-token",
    }
    ports = ("--ocpp-port", 0, "--http-port", 0)
    async with started("demo", *ports, env=environment, cwd=tmp_path) as demo:
        shown = ""
        while not (re.search(r"CP-\d +\S+ +[1-9]\d* A[ -]+\d", shown) and " token " in shown):
            line = await demo.stdout.readline()
            assert line, await demo.stderr.read()
            shown += line.decode()
        url, token = re.search(r"API (\S+) +token (\S+)", shown).groups()
        async with httpx.AsyncClient(trust_env=False, timeout=30) as client:
            answer = await client.get(url, headers={"Authorization": f"Bearer {token}"})
            link, secret = re.search(r"A driver +(\S+)#(\S+)", shown).groups()
            driver = await client.get(
                f"{link}/state", headers={"Authorization": f"Bearer {secret}"}
            )
        demo.send_signal(signal.SIGTERM)
        rest, errors = await demo.communicate()
    assert answer.json()["id"] == "demo"
    assert f"/#token={token}" in shown
    assert driver.json()["earlier"][0]["cost"] is not None
    assert token != "real-token"
    assert (demo.returncode, errors) == (0, b"")
    assert b"no overload." in rest
    assert not list(tmp_path.iterdir())
