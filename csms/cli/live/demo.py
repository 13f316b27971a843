"""Starts the demo's server on loopback, and connects its car park."""

import secrets
import socket
import time
import tomllib
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import SecretStr

from csms.cli.live.watch import stop_on_signals, watch
from csms.cli.screens.car_park import CarParkScreen
from csms.server import running
from csms.settings import Settings
from scheduler.site.model import Site
from simulators.fleet import passing_cars
from simulators.live.car_park import CarPark
from simulators.live.traffic import Traffic

_HOST = "127.0.0.1"
_SPEED = 10
_STAY_S = 600


async def run_demo(
    ocpp_port: int | None, http_port: int | None, seed: int, duration_s: float | None
) -> None:
    description = files(__package__).joinpath("demo.toml").read_text(encoding="utf-8")
    site = Site.model_validate(tomllib.loads(description))
    with stop_on_signals() as stop, TemporaryDirectory(prefix="fusewise-demo-") as folder:
        # Built without the environment, which may name a real database or token.
        settings = Settings.model_construct(
            ocpp_host=_HOST,
            ocpp_port=_usual_or_any("ocpp_port") if ocpp_port is None else ocpp_port,
            http_host=_HOST,
            http_port=_usual_or_any("http_port") if http_port is None else http_port,
            data_dir=Path(folder),
            api_token=SecretStr(secrets.token_hex(12)),
        )
        async with running([site], settings) as server:
            park = CarPark(site, f"{server.ocpp_url}/ocpp")
            controller = server.parts.fleet.sites[site.id].runner.controller
            footer = [
                f"API {server.http_url}/api/v1/sites/{site.id}  token {server.api_token}",
                f"Real OCPP on {server.ocpp_url}. Cars run {_SPEED} times faster. Ctrl-C stops.",
            ]
            visits = passing_cars(site, time.time(), stay_s=_STAY_S, seed=seed)
            traffic = Traffic(park, visits, speed=_SPEED, seed=seed)
            await watch(CarParkScreen(park, footer, controller.reason), traffic, stop, duration_s)


def _usual_or_any(setting: str) -> int:
    port: int = Settings.model_fields[setting].default
    try:
        socket.create_server((_HOST, port)).close()
    except OSError:
        return 0
    return port
