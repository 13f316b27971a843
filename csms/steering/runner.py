"""Runs one site's steering on the event loop."""

import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any

from csms.ocpp.connection import Connection
from csms.steering.messages import LimitChange, Payload, Release
from csms.steering.site_steering import SiteSteering
from scheduler.control.controller import Controller
from scheduler.control.messages import Alert
from scheduler.site.model import Site


class SiteRunner:
    """After giving an event to `steering` or `controller`, call `poke`.

    `attach` and `detach` tell `steering` of the socket themselves. Do not keep `controller`:
    `reload` replaces it.
    """

    steering: SiteSteering

    def __init__(
        self,
        site: Site,
        *,
        saved: Mapping[str, Any] | None,
        save: Callable[[dict[str, Any]], Awaitable[None]],
        notify: Callable[[Alert | LimitChange], None],
        clock: Callable[[], float] = time.time,
    ) -> None: ...
    @property
    def controller(self) -> Controller: ...
    async def run(self) -> None:
        """Until cancelled."""

    def attach(self, connection: Connection) -> None: ...
    def detach(self, connection: Connection) -> None:
        """Ignored if a newer socket has replaced it."""

    def poke(self) -> None: ...
    def reload(self, site: Site) -> None: ...
    async def operator_call(self, charger: str, action: str, payload: Payload) -> Payload:
        """Raises `DoesNotFitError` and csms.ocpp's errors."""

    async def release(self, chargers: Iterable[str] | None = None) -> list[Release]: ...
    def take_back(self, chargers: Iterable[str] | None = None) -> None: ...
