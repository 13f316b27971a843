"""What virtual time needs from the code under test, which the caller hands in."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol

from scheduler.control.controller import Controller
from scheduler.control.messages import Alert, MakePlan, Presence
from scheduler.site.grid import ConnectorId
from scheduler.site.model import Site
from simulators.chargers.quirks import Payload

Failure = Literal["error", "timeout", "unsent"]


class Call(Protocol):
    @property
    def charger(self) -> str: ...
    @property
    def action(self) -> str: ...
    @property
    def payload(self) -> Payload: ...
    @property
    def must_save_first(self) -> bool: ...
    @property
    def timeout_s(self) -> float | None: ...


class Steering(Protocol):
    """A site's controller together with the code that words its limits in OCPP."""

    @property
    def controller(self) -> Controller: ...
    @property
    def wake_at(self) -> float: ...
    def connected(self, charger: str, now: float) -> None: ...
    def disconnected(self, charger: str, now: float) -> None: ...
    def booted(self, charger: str, vendor: str, model: str, firmware: None, now: float) -> None: ...
    def clock_sample(self, charger: str, charger_time_s: float, now: float) -> None: ...
    def tag_used(self, connector: ConnectorId, tag: str) -> None: ...
    def step(self, now: float) -> Sequence[Call | MakePlan | Alert]: ...
    def replied(self, call: Any, payload: Payload, now: float) -> None: ...
    def failed(self, call: Any, failure: Failure, now: float) -> None: ...
    def unsaved(self) -> dict[str, Any]: ...


class StartSteering(Protocol):
    def __call__(
        self, site: Site, now: float, *, saved: Mapping[str, Any] | None, strategy: str | None
    ) -> Steering: ...


class ChargerClock(Protocol):
    def age_s(self, stamp_s: float, now: float) -> float:
        """Learn from a timestamp that has just arrived, and say how old it is."""


class Product(NamedTuple):
    start_steering: StartSteering
    presence_of: Callable[[str], Presence]
    """Reads the status in a StatusNotification."""
    new_charger_clock: Callable[[], ChargerClock]
