import socket

import pytest
from rich.console import Console

from csms.cli.screens.car_park import CarParkScreen
from scheduler.site.grid import ConnectorId
from scheduler.site.model import Site
from simulators.live.car_park import CarPark
from tests.csms.cli.running import run, started
from tests.simulators.live.backend import Backend


@pytest.fixture
def site_file(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text('circuits.main.limit_a = 32\nchargers.A.circuit = "main"')
    return path


async def test_a_sessions_file_is_played_against_another_backend(site_file, tmp_path):
    sessions = tmp_path / "sessions.csv"
    sessions.write_text("arrival,departure,energy_kwh\n2020-01-13 08:00,2020-01-13 09:00,5")
    async with Backend(password="sesame").running() as backend:
        flags = ["--url", backend.url, "--password", "sesame", "--tag", "CARD"]
        flags += ["--sessions", sessions, "--speed", 1200]
        async with started("emulate", site_file, *flags) as process:
            output, errors = await process.communicate()
    assert (process.returncode, errors) == (0, b"")
    assert b"Cars: 1." in output
    assert backend.payloads("StartTransaction")[0]["idTag"] == "CARD"
    assert backend.payloads("StopTransaction")[0]["meterStop"] > 0


def test_a_backend_that_never_answers_is_a_failure(site_file, capsys):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"ws://127.0.0.1:{deaf.getsockname()[1]}"
        output = run(capsys, "emulate", site_file, "--url", url, "--duration", 1, status=1)
    assert f"No charger got through to {url}" in output.err


@pytest.mark.parametrize(
    "flags", [("--url", "127.0.0.1"), ("--tag", "x" * 21), ("--duration", "nan")]
)
def test_a_bad_flag_is_bad_input(site_file, capsys, flags):
    assert run(capsys, "emulate", site_file, "--url", "ws://127.0.0.1:1", *flags, status=2).err


async def test_a_large_site_fits_a_small_terminal_and_shows_its_cars_first():
    circuits = {f"c{n}": {"limit_a": 400, "parent": "main"} for n in range(30)}
    chargers = {f"[b]{n}": {"circuit": f"c{n}"} for n in range(30)}
    site = Site(circuits={"main": {"limit_a": 1000}, **circuits}, chargers=chargers)
    park = CarPark(site, "ws://127.0.0.1:1")
    park.plug(ConnectorId("[b]29"), "smart")
    console = Console(width=80, height=24, force_interactive=True, color_system=None)
    with console.capture() as capture:
        console.print(CarParkScreen(park, ["Backend", "Ctrl-C stops."]))
    lines = capture.get().splitlines()
    assert len(lines) < 24
    assert lines[3].count("0/1000 A") == 3
    assert any(line.split()[:2] == ["[b]29", "smart"] for line in lines)


async def test_each_charger_may_have_a_password_of_its_own(site_file, tmp_path):
    (listed := tmp_path / "passwords.csv").write_text("charger,password\nA,sesame")
    async with Backend(password="sesame").running() as backend:
        flags = ["--url", backend.url, "--password", "wrong", "--passwords", listed]
        async with started("emulate", site_file, *flags, "--duration", 2) as process:
            await process.communicate()
    assert process.returncode == 0
