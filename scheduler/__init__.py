"""Decides who charges when. It has no I/O, no event loop and no clock."""

from typing import TYPE_CHECKING

from scheduler.lazy import lazily

if TYPE_CHECKING:
    from scheduler.errors import FusewiseError, InputError
    from scheduler.highway.request import RouteAnswer, RouteRequest, plan_route
    from scheduler.planning.request import PlanAnswer, PlanRequest, plan
    from scheduler.site.grid import ConnectorId
    from scheduler.site.model import Site

__all__ = [
    "ConnectorId",
    "FusewiseError",
    "InputError",
    "PlanAnswer",
    "PlanRequest",
    "RouteAnswer",
    "RouteRequest",
    "Site",
    "plan",
    "plan_route",
]

__getattr__ = lazily(
    __name__,
    {
        "FusewiseError": "scheduler.errors",
        "InputError": "scheduler.errors",
        "RouteAnswer": "scheduler.highway.request",
        "RouteRequest": "scheduler.highway.request",
        "plan_route": "scheduler.highway.request",
        "PlanAnswer": "scheduler.planning.request",
        "PlanRequest": "scheduler.planning.request",
        "plan": "scheduler.planning.request",
        "ConnectorId": "scheduler.site.grid",
        "Site": "scheduler.site.model",
    },
)
