"""What a site of 500 charging cars costs a browser, and what a stalled reader costs the server.

python benchmarks/dashboard_load.py
"""

import asyncio
import socket
import time
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.harness.browser import running_browser
from tests.harness.server import TOKEN, make_site, running_server

CONNECTORS = 500
CIRCUITS = 10
METER_INTERVAL_S = 10
EVENTS_A_ROUND = 20_000


async def keep_metering(charger, transaction, place):
    await asyncio.sleep(METER_INTERVAL_S * place / CONNECTORS)
    for round in range(1000):
        amps = 15 + round % 2
        await charger.meter(transaction, wh=100 * round, amps=[amps] * 3, watts=690 * amps)
        await asyncio.sleep(METER_INTERVAL_S)


async def busy_share(devtools):
    """The CPU time of the page's main thread, over the time that has passed."""

    async def thread_s():
        metrics = (await devtools.send("Performance.getMetrics"))["metrics"]
        return next(each["value"] for each in metrics if each["name"] == "ThreadTime")

    before_s, start_s = await thread_s(), time.monotonic()
    await asyncio.sleep(2 * METER_INTERVAL_S)
    return (await thread_s() - before_s) / (time.monotonic() - start_s)


async def measure_browser(server):
    chargers = [await server.connect(f"CP-{place:03}") for place in range(CONNECTORS)]
    transactions = [await charger.start(tag=f"TAG-{n}") for n, charger in enumerate(chargers)]
    meters = [
        asyncio.create_task(keep_metering(charger, transactions[place], place))
        for place, charger in enumerate(chargers)
    ]
    async with running_browser() as browser:
        page = await browser.new_page(viewport={"width": 1440, "height": 900})
        await page.goto(f"{server.http_url}/#token={TOKEN}")
        await page.locator(".chart svg").first.wait_for()
        devtools = await page.context.new_cdp_session(page)
        await devtools.send("Performance.enable")
        print(f"Circuits folded: the page's thread is busy {await busy_share(devtools):.0%}")
        await page.locator("summary").evaluate_all("all => all.forEach((each) => each.click())")
        await page.get_by_role("heading", name="Connectors").evaluate("e => e.scrollIntoView()")
        cards = await page.locator("article").count()
        print(f"All {cards} cards open: {await busy_share(devtools):.0%}")
    for task in meters:
        task.cancel()


async def measure_stalled_reader(server):
    with socket.create_connection(("127.0.0.1", server.api.base_url.port)) as reader:
        request = f"GET /api/v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\n\r\n"
        reader.sendall(request.encode())
        tracemalloc.start()
        for round in range(1, 6):
            for number in range(EVENTS_A_ROUND):
                server.parts.bus.publish("load", "test", {"filler": f"{number:600}"})
                if number % 1000 == 0:
                    await asyncio.sleep(0.1)
            held_mb = tracemalloc.get_traced_memory()[0] / 1e6
            print(f"Stalled reader, {round * EVENTS_A_ROUND:,} events: {held_mb:.1f} MB held")
        tracemalloc.stop()


async def main():
    rows = {f"row-{n}": {"parent": "main", "limit_a": 1700} for n in range(CIRCUITS)}
    site = make_site(
        circuits={"main": {"limit_a": 17_000}} | rows,
        chargers={f"CP-{n:03}": {"circuit": f"row-{n % CIRCUITS}"} for n in range(CONNECTORS)},
    )
    with TemporaryDirectory() as folder:
        async with running_server(Path(folder, "small")) as server:
            await measure_stalled_reader(server)
        async with running_server(Path(folder, "large"), site) as server:
            await measure_browser(server)


if __name__ == "__main__":
    asyncio.run(main())
