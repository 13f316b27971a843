"""Plays traffic at a car park and shows it, until the user or the clock ends the run."""

import asyncio
import signal
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from csms.cli.screens.car_park import CarParkScreen, summary
from csms.cli.screens.terminal import open_console, show
from scheduler.errors import FusewiseError
from simulators.live.car_park import CarPark
from simulators.live.traffic import Traffic

_HEAD_START_S = 2


@contextmanager
def stop_on_signals() -> Iterator[asyncio.Event]:
    """An event that Ctrl-C and SIGTERM set."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    earlier = {
        number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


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
    screen: CarParkScreen,
    traffic: Traffic,
    stop: asyncio.Event,
    duration_s: float | None,
    drivers: Sequence[Callable[[], Awaitable[None]]] = (),
) -> None:
    """Show the cars until `stop` is set, the time is up or the last car has left.

    Each of `drivers` brings a car of its own, beside the traffic.
    """
    console, park = open_console(), screen.park

    async def play() -> None:
        # A short first stay could otherwise be over before its charger is online.
        with suppress(TimeoutError):
            await park.until(lambda: park.is_online, _HEAD_START_S)
        await asyncio.gather(traffic.run(), *(drive() for drive in drivers))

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
