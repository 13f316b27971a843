"""One site's controller, speaking OCPP. No I/O and no clock: time is an argument."""

from collections.abc import Mapping
from typing import Any

from csms.steering.messages import Call, Failure, Payload
from scheduler.control.controller import Controller
from scheduler.control.messages import Alert, MakePlan
from scheduler.site.model import Site


class SiteSteering:
    """Give `status`, `started`, `reading`, `stopped`, `heard` and `planned` to `controller`."""

    controller: Controller

    def __init__(
        self,
        site: Site,
        now: float,
        *,
        saved: Mapping[str, Any] | None = None,
        strategy: str | None = None,
    ) -> None: ...
    def connected(self, charger: str, now: float) -> None: ...
    def disconnected(self, charger: str, now: float) -> None: ...
    def booted(
        self, charger: str, vendor: str | None, model: str | None, firmware: str | None, now: float
    ) -> None: ...
    def clock_sample(self, charger: str, charger_time_s: float, now: float) -> None: ...
    def step(self, now: float) -> list[Call | MakePlan | Alert]: ...
    def replied(self, call: Call, payload: Payload, now: float) -> None: ...
    def failed(self, call: Call, failure: Failure, now: float) -> None: ...
    @property
    def wake_at(self) -> float: ...
    def unsaved(self) -> dict[str, Any]: ...
    def snapshot(self) -> dict[str, Any]: ...
    def dialect(self, charger: str) -> "DialectView":
        """A dataclass of plain values, for the API."""

    def alerts(self, now: float) -> list[Alert]:
        """The controller's standing alerts and ours."""
