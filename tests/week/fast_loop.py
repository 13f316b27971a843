"""An event loop with real sockets and threads, whose clock jumps over its idle time."""

import asyncio
import selectors
from contextlib import contextmanager
from unittest.mock import patch

TURN_S = 1e-5
"""What each turn of the loop takes, so that no two turns see the same time."""


class _Selector(selectors.DefaultSelector):
    """Loopback delivers as it sends, so only a thread can still wake a loop that finds nothing."""

    def __init__(self, least_jump_s):
        super().__init__()
        self.now = 0.0
        self.in_threads = set()
        self._least_jump_s = least_jump_s

    def select(self, timeout=None):
        self.now += TURN_S
        if timeout is None or (timeout > 0 and self.in_threads):
            return super().select()
        ready = super().select(0)
        if timeout > 0 and not ready:
            self.now += max(timeout, self._least_jump_s)
        return ready


@contextmanager
def fast_runner(least_jump_s):
    """Timers are up to `least_jump_s` late, which thins out the polls of an idle server."""
    selector, wrap_future = _Selector(least_jump_s), asyncio.wrap_future

    class Loop(asyncio.SelectorEventLoop):
        def time(self):
            return selector.now

    def counted(future, *, loop=None):
        wrapped = wrap_future(future, loop=loop)
        selector.in_threads.add(wrapped)
        wrapped.add_done_callback(selector.in_threads.discard)
        return wrapped

    with (
        patch("asyncio.wrap_future", counted),
        patch("asyncio.futures.wrap_future", counted),
        asyncio.Runner(loop_factory=lambda: Loop(selector)) as runner,
    ):
        yield runner
