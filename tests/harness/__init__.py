"""Real servers and a scriptable charger, all on free loopback ports.

async with running_server(tmp_path) as server:
    charger = await server.connect("A")
    transaction = await charger.start()
    assert (await server.session(transaction))["active"]
"""

from tests.harness.charger import CallFailed, RawCharger, sample, stamp
from tests.harness.faults import locked_database
from tests.harness.process import ServeProcess
from tests.harness.server import Client, LocalServer, ManualClock, make_site, running_server
from tests.harness.waiting import eventually, free_port

__all__ = [
    "CallFailed",
    "Client",
    "LocalServer",
    "ManualClock",
    "RawCharger",
    "ServeProcess",
    "eventually",
    "free_port",
    "locked_database",
    "make_site",
    "running_server",
    "sample",
    "stamp",
]
