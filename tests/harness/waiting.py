import asyncio
import inspect
import socket
import time

PATIENCE_S = 20


async def eventually(condition, timeout_s=PATIENCE_S):
    """Wait until `condition()`, which may be async, gives something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while True:
        result = condition()
        if inspect.isawaitable(result):
            result = await result
        if result:
            return result
        assert time.monotonic() < deadline, f"not true within {timeout_s} s: {condition}"
        await asyncio.sleep(0.02)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
