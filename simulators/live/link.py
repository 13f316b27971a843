"""One simulated charger's websocket to a backend."""

import asyncio
import base64
import random
import uuid
from contextlib import suppress
from copy import copy
from urllib.parse import quote, urlsplit

from ocpp.exceptions import OCPPError
from ocpp.messages import Call, CallError, CallResult, unpack, validate_payload
from websockets import InvalidStatus, InvalidURI, Subprotocol, WebSocketException
from websockets.asyncio.client import ClientConnection, connect
from websockets.uri import parse_uri

from scheduler.errors import InputError
from simulators.chargers import commands
from simulators.chargers.charge_point import ChargePoint
from simulators.chargers.quirks import Payload
from simulators.live.timeline import Timeline

_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 8
_ANSWER_TIMEOUT_S = 30
_REFUSALS = {401: "wrong or missing password", 404: "unknown identity or wrong path"}


def charger_url(url: str, identity: str) -> str:
    """The backend's address with the identity as its last part. Raises `InputError`."""
    try:
        parse_uri(url)
    except (InvalidURI, ValueError):
        raise InputError("The URL must look like ws://HOST:9000/ocpp or wss://HOST/ocpp.") from None
    parts = urlsplit(url)
    if parts.username is not None:
        raise InputError("Leave the user and password out of the URL: each charger sends its own.")
    return parts._replace(path=f"{parts.path.rstrip('/')}/{quote(identity, safe='')}").geturl()


class Link:
    """Carries a charger's messages, and reconnects for as long as `run` runs.

    The charger itself goes on without it: it follows its profiles and queues its transactions.
    """

    def __init__(
        self, point: ChargePoint, timeline: Timeline, url: str, password: str | None
    ) -> None:
        self.point = point
        self.problem: str | None = None
        """Why it is not connected, once an attempt has failed."""
        self.has_connected = False

        self._timeline = timeline
        self._url = charger_url(url, point.id)
        point.configuration.password = password
        self._socket: ClientConnection | None = None
        self._pending: tuple[Call, asyncio.Event] | None = None
        self._has_news = asyncio.Event()
        self._has_network = asyncio.Event()
        self._has_network.set()
        timeline.on_change[point.id] = self._has_news.set

    @property
    def is_idle(self) -> bool:
        """Nothing waits to be sent or answered."""
        return not self.point.queue and self._pending is None

    def cut(self) -> None:
        """Lose the network until `restore`."""
        self._has_network.clear()
        if self._socket:
            self._socket.transport.abort()

    def restore(self) -> None:
        self._has_network.set()

    async def run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            await self._has_network.wait()
            try:
                async with connect(
                    self._url,
                    subprotocols=[Subprotocol("ocpp1.6")],
                    additional_headers=self._login(),
                    proxy=None,
                    close_timeout=1,
                ) as socket:
                    retry_s = _FIRST_RETRY_S
                    await self._talk(socket)
            except InvalidStatus as error:
                status = error.response.status_code
                self.problem = (
                    f"refused with HTTP {status} ({_REFUSALS.get(status, 'see its log')})"
                )
            except ConnectionRefusedError:
                self.problem = "nothing listens at that address"
            except (OSError, WebSocketException) as error:
                self.problem = f"cannot connect ({str(error) or 'timed out'})"
            # The spread keeps a whole site from coming back in the same instant.
            await asyncio.sleep(retry_s * random.uniform(0.5, 1))
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _login(self) -> dict[str, str]:
        if (password := self.point.configuration.password) is None:
            return {}
        credentials = base64.b64encode(f"{self.point.id}:{password}".encode()).decode()
        return {"Authorization": f"Basic {credentials}"}

    async def _talk(self, socket: ClientConnection) -> None:
        if not self._has_network.is_set():
            return
        self._socket, self.problem, self.has_connected = socket, None, True
        with self._timeline.event(self.point) as now:
            self.point.connect(now)
        try:
            async with asyncio.TaskGroup() as tasks:
                sender = tasks.create_task(self._send_calls(socket))
                await self._receive(socket)
                sender.cancel()
        except* (WebSocketException, TimeoutError):
            pass  # Either way the charger keeps what matters and connects again.
        finally:
            self._socket, self._pending, self.problem = None, None, "the connection was lost"
            with self._timeline.event(self.point) as now:
                if self.point.wants_reboot:
                    self.point.reboot(now, "SoftReset")
                else:
                    self.point.disconnect(now)

    async def _send_calls(self, socket: ClientConnection) -> None:
        while True:
            self._has_news.clear()
            if (message := self.point.next_call()) is None:
                await self._has_news.wait()
                continue
            call, answered = self._pending = (
                Call(str(uuid.uuid4()), message.action, message.payload()),
                asyncio.Event(),
            )
            async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                await socket.send(call.to_json())
                await answered.wait()

    async def _receive(self, socket: ClientConnection) -> None:
        async for frame in socket:
            message = None
            with suppress(OCPPError, ValueError, RecursionError):
                message = unpack(frame)
            if isinstance(message, Call):
                await socket.send((await self._answer(message)).to_json())
            elif message is not None:
                await self._take_answer(message)
            if self.point.wants_reboot:
                return

    async def _answer(self, call: Call) -> CallResult | CallError:
        try:
            await _validate(call, call.action)
            with self._timeline.event(self.point) as now:
                answer = commands.handle(self.point, call.action, call.payload, now)
        except OCPPError as error:
            return CallError(call.unique_id, error.code, str(error.details.get("cause", "")), {})
        except commands.CallError as error:
            return CallError(call.unique_id, error.code, str(error), {})
        return CallResult(call.unique_id, answer)

    async def _take_answer(self, reply: CallResult | CallError) -> None:
        if self._pending is None or reply.unique_id != self._pending[0].unique_id:
            return
        call, answered = self._pending
        payload: Payload | None = None
        if isinstance(reply, CallResult):
            # An answer that breaks the schema counts as an error.
            with suppress(OCPPError):
                await _validate(reply, call.action)
                payload = reply.payload
        self._pending = None
        with self._timeline.event(self.point) as now:
            self.point.answered(payload, now)
        answered.set()


async def _validate(message: Call | CallResult, action: object) -> None:
    """Check against the official schemas. It works on a copy, whose floats become decimals."""
    checked = copy(message)
    # The action names the schema's file.
    checked.action = action if isinstance(action, str) and action.isalnum() else "Unknown"
    await validate_payload(checked, "1.6")
