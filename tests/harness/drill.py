"""A cluster of processes behind a balancer, a car park, and the failures that they must outlast."""

import asyncio
import itertools
import signal
import time
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from urllib.parse import urlsplit

from csms.files.site_file import load_site
from scheduler.site.grid import ConnectorId
from simulators.live.car_park import CarPark
from tests.harness.process import ServeProcess
from tests.harness.waiting import eventually
from tests.live.rig import is_shared, plug, until_limited

SITE_FILE = """
charger_auth = "none"
tag_auth = "none"
circuits.main.limit_a = 32

[chargers]
A = { circuit = "main" }
B = { circuit = "main" }
C = { circuit = "main" }

[control]
fallback_a = 0  # So that a new car charges only once its site is under control.
meter_interval_s = 1
settle_s = 1
warm_up_s = 1
"""


class Balancer:
    """Passes TCP connections to `nodes` in turn."""

    def __init__(self, nodes):
        self.nodes = nodes
        self._turns = itertools.count()
        self._clients = []

    def fail(self, node):
        """As after a failed health check."""
        self.nodes.remove(node)
        for client, behind in self._clients:
            if behind is node:
                client.transport.abort()

    async def connect(self, reader, writer):
        node = self.nodes[next(self._turns) % len(self.nodes)]
        self._clients.append((writer, node))
        with suppress(OSError):
            port = urlsplit(node.client.ocpp_url).port
            from_node, to_node = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.gather(_pipe(reader, to_node), _pipe(from_node, writer))
        writer.close()


async def _pipe(reader, writer):
    with suppress(OSError):
        while data := await reader.read(65_536):
            writer.write(data)
    writer.close()


class Drill:
    """Each failure returns the seconds until a car that came during it had its share."""

    def __init__(self, balancer, park, postgres, redis):
        self.balancer, self.park = balancer, park
        self.nodes = balancer.nodes
        self._postgres, self._redis = postgres, redis
        self._cars = "A"
        self.confirmed = set()
        """The charger and id of each session that a charger was told of."""

    @property
    def owner(self):
        def latest_epoch(node):
            *_, last = ("0", *node.log.split("is controlled here, in epoch ")[1:])
            return int(last.split()[0])

        return max(self.nodes, key=latest_epoch)

    async def do_nothing(self):
        return await self._until_shared(self._change_cars())

    async def kill_the_owner(self):
        self.balancer.fail(owner := self.owner)
        await owner.stop(signal.SIGKILL)
        return await self.do_nothing()

    async def stop_the_owner(self):
        self.nodes.remove(owner := self.owner)
        owner.process.send_signal(signal.SIGTERM)
        taken_s = await self.do_nothing()
        assert await owner.exit_status() == 0
        return taken_s

    async def freeze_the_owner(self):
        """It thaws with stale books, after its successor has changed the limits."""
        owner = self.owner
        owner.process.send_signal(signal.SIGSTOP)
        self.balancer.fail(owner)
        taken_s = await self.do_nothing()
        terms = owner.log.count("this is node")
        owner.process.send_signal(signal.SIGCONT)
        await eventually(lambda: owner.log.count("this is node") > terms)
        self.nodes.append(owner)
        return taken_s

    async def restart_redis(self, away_s=0):
        await asyncio.to_thread(self._redis.crash)
        self._change_cars()
        await asyncio.sleep(away_s)
        await asyncio.to_thread(self._redis.start)
        return await self._until_shared(time.monotonic())

    async def restart_postgres(self, away_s=0):
        """The car comes as it ends: a charger that is refused asks again only in its own time."""
        await asyncio.to_thread(self._postgres.crash)
        await asyncio.sleep(away_s)
        await asyncio.to_thread(self._postgres.start)
        return await self.do_nothing()

    async def recorded(self):
        """As `confirmed`, by the database."""
        sessions = await self.nodes[0].client.sessions()
        return {(session["charger"], session["id"]) for session in sessions}

    def _change_cars(self):
        """A car comes, and the older of two goes, so that limits must change."""
        if len(self._cars) == 2:
            self.park.unplug(ConnectorId(self._cars[0]))
        newcomer = "ABCA"["ABC".index(self._cars[-1]) + 1]
        self._cars = self._cars[-1] + newcomer
        plug(self.park, newcomer)
        return time.monotonic()

    async def _until_shared(self, since):
        await self.park.until(lambda: is_shared(self.park, self._cars, 30, 32), 60)
        taken_s = time.monotonic() - since
        for name in self._cars:
            self.confirmed.add((name, self.park.outlets[ConnectorId(name)].transaction.id))
        return taken_s


@asynccontextmanager
async def drill(folder, postgres, redis, count):
    """`count` nodes, which start at once, and one car that has the whole fuse."""
    (site_file := folder / "site.toml").write_text(SITE_FILE)
    arguments = site_file, "--database", postgres.new_database(), "--redis", redis.url
    nodes = [ServeProcess(folder / str(n), *arguments) for n in range(count)]
    async with AsyncExitStack() as stack:
        async with asyncio.TaskGroup() as starting:
            for node in nodes:
                starting.create_task(stack.enter_async_context(node))
        balancer = Balancer(list(nodes))
        front = await asyncio.start_server(balancer.connect, "127.0.0.1", 0)
        stack.callback(front.close)
        url = f"ws://127.0.0.1:{front.sockets[0].getsockname()[1]}"
        park = await stack.enter_async_context(CarPark(load_site(site_file), url).running())
        try:
            await until_limited(park)
            plug(park, "A")
            await park.until(lambda: is_shared(park, "A", 30, 32))
            yield Drill(balancer, park, postgres, redis)
        except BaseException:
            print(*(node.log for node in nodes), sep="\n")
            raise
