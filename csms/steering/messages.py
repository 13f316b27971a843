"""What steering asks its caller to do, and what it reports."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Payload = dict[str, Any]

Failure = Literal["error", "timeout", "unsent"]
"""A CALLERROR; no clear answer, as when the socket closes; or the call never left the server."""


class Call(NamedTuple):
    """Send this to a charger, and report to `SiteSteering.replied` or `.failed` exactly once."""

    charger: str
    action: str
    payload: Payload
    must_save_first: bool = False
    """If true, `SiteSteering.unsaved` must be stored durably before this is sent."""
    urgent: bool = False
    """It carries a limit, so it goes ahead of calls that others have queued."""
    timeout_s: float | None = None
    """How long to wait for the answer, if less than the site's `reply_timeout_s`."""


@dataclass(frozen=True, slots=True)
class LimitChange:
    """A charger has confirmed a different limit for a session."""

    charger: str
    connector: int
    session: str
    limit_a: float
    reason: str


@dataclass(frozen=True, slots=True)
class Release:
    """What came of handing one connector back."""

    charger: str
    connector: int
    limit_a: int
    """The plain default that it was to be left with. At 0 it will charge no car."""
    problem: str | None
    """`None` once it is handed back. "offline" and "unconfirmed" ones follow when they can."""
