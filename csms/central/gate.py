"""Decides which chargers may connect, and joins each connection to its charger."""

import logging
from collections.abc import Awaitable, Callable

from csms.central.charger import Charger
from csms.central.fleet import Fleet
from csms.central.routing import Routes
from csms.central.views import publish_charger
from csms.ocpp.connection import Connection, Direction
from csms.ocpp.errors import CallRefusedError, ErrorCode
from csms.ocpp.logins import Login, Verdict
from csms.ocpp.messages import Message
from csms.ocpp.values import Payload
from csms.store.passwords import Passwords

log = logging.getLogger(__name__)


class Gate:
    def __init__(
        self, fleet: Fleet, passwords: Passwords, routes: Routes, clock: Callable[[], float]
    ) -> None:
        self._fleet = fleet
        self._passwords = passwords
        self._routes = routes
        self._clock = clock

    async def check(self, login: Login) -> Verdict:
        charger = self._fleet.chargers.get(login.identity)
        if charger is None:
            return Verdict.UNKNOWN
        if login.is_certified or charger.site.site.auth_of(charger.id) == "none":
            return Verdict.ADMITTED
        if login.password and self._passwords.accepts(charger.id, login.password):
            return Verdict.ADMITTED
        return Verdict.DENIED

    def attach(self, connection: Connection) -> "Line":
        """A charger in a site file counts as registered, so no boot is needed first."""
        charger = self._fleet.chargers[connection.identity]
        connection.reply_timeout_s = charger.site.site.control.reply_timeout_s
        charger.connection = connection
        charger.site.runner.attach(connection)
        log.info("%s: connected", charger.id)
        publish_charger("connected", charger)
        return Line(charger, connection, self._routes, self._clock)


class Line:
    """Our end of one connection."""

    __slots__ = ("_charger", "_clock", "_connection", "_routes")

    def __init__(
        self, charger: Charger, connection: Connection, routes: Routes, clock: Callable[[], float]
    ) -> None:
        self._charger = charger
        self._connection = connection
        self._routes = routes
        self._clock = clock

    def handle(self, message: Message) -> Payload | Awaitable[Payload]:
        route = self._routes.get(type(message))
        if route is None:
            raise CallRefusedError(ErrorCode.NOT_SUPPORTED, f"{message.action} is not taken here.")
        return route(self._charger, message, self._clock())

    def on_frame(self, direction: Direction, text: str) -> None:
        if direction == "in":
            runner = self._charger.site.runner
            runner.controller.heard(self._charger.id, self._clock())
            runner.poke()

    def on_close(self) -> None:
        charger = self._charger
        charger.connection = None
        charger.site.runner.detach(self._connection)
        log.info("%s: disconnected", charger.id)
        publish_charger("disconnected", charger)
