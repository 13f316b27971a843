"""Runs a live car park on the screen, for `emulate` and `demo`."""

import asyncio
from contextlib import suppress

from csms.cli.screens.car_park import CarParkScreen, summary
from csms.cli.screens.terminal import open_console, show, stop_on_signals
from scheduler.errors import FusewiseError
from simulators.live.car_park import CarPark
from simulators.live.traffic import Traffic

_HEAD_START_S = 2


async def run_emulation(
    park: CarPark, traffic: Traffic, url: str, duration_s: float | None
) -> None:
    """Raises `FusewiseError` if the backend never let a charger in."""
    with stop_on_signals() as stop:
        screen = CarParkScreen(park, [f"Backend {url}", "Ctrl-C stops."])
        await watch(screen, traffic, stop, duration_s)
    if not any(link.has_connected for link in park.links.values()):
        problem = next((link.problem for link in park.links.values() if link.problem), "no answer")
        raise FusewiseError(f"No charger got through to {url}: {problem}.")


async def watch(
    screen: CarParkScreen, traffic: Traffic, stop: asyncio.Event, duration_s: float | None
) -> None:
    """Show the cars until `stop` is set, the time is up or the last car has left."""
    console, park = open_console(), screen.park

    async def play() -> None:
        # A short first stay could otherwise be over before its charger is online.
        with suppress(TimeoutError):
            await park.until(lambda: park.is_online, _HEAD_START_S)
        await traffic.run()

    async with park.running():
        jobs = (stop.wait(), play(), show(console, screen))
        tasks = [asyncio.create_task(job) for job in jobs]
        done, rest = await asyncio.wait(tasks, timeout=duration_s, return_when="FIRST_COMPLETED")
        for task in rest:
            task.cancel()
        await asyncio.wait(tasks)
        await park.empty()
        for task in done:
            task.result()
    turned_away = f" Turned away: {traffic.turned_away}." if traffic.turned_away else ""
    console.print(summary(park) + turned_away)
