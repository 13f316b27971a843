"""A lock with two queues, so that a limit need not wait behind housekeeping."""

import asyncio


class Turns:
    """Urgent takers go first. Otherwise it is first come, first served."""

    __slots__ = ("_is_taken", "_ordinary", "_urgent")

    def __init__(self) -> None:
        self._is_taken = False
        self._urgent: list[asyncio.Future[None]] = []
        self._ordinary: list[asyncio.Future[None]] = []

    async def take(self, *, urgent: bool) -> None:
        if not self._is_taken:
            self._is_taken = True
            return
        turn = asyncio.get_running_loop().create_future()
        (self._urgent if urgent else self._ordinary).append(turn)
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():  # The turn came just before the cancellation.
                self.release()
            raise

    def release(self) -> None:
        while queue := self._urgent or self._ordinary:
            turn = queue.pop(0)
            if not turn.cancelled():
                turn.set_result(None)
                return
        self._is_taken = False
