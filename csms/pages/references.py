"""What the dashboard needs to know beyond the live state."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel

from csms.api.parts import SiteInPath
from csms.ocpp.outbound import CENTRAL_ACTIONS
from scheduler.site.model import Charger, ChargerAuth, Circuit

router = APIRouter()


class Wiring(BaseModel):
    voltage: float
    currency: str | None
    charger_auth: ChargerAuth
    circuits: dict[str, Circuit]
    chargers: dict[str, Charger]


@router.get("/sites/{site}/wiring", tags=["sites"])
async def get_wiring(live: SiteInPath) -> Wiring:
    """The electrical facts of the site file that is in force."""
    site = live.site
    return Wiring(
        voltage=site.voltage,
        currency=site.prices.currency if site.prices else None,
        charger_auth=site.charger_auth,
        circuits=site.circuits,
        chargers=site.chargers,
    )


@router.get("/calls", tags=["calls"])
async def list_calls() -> dict[str, dict[str, Any]]:
    """The JSON schema of each call that can be sent to a charger."""
    return _schemas()


@cache
def _schemas() -> dict[str, dict[str, Any]]:
    folder = files("ocpp") / "v16" / "schemas"
    return {
        action: json.loads((folder / f"{action}.json").read_bytes())
        for action in sorted(CENTRAL_ACTIONS)
    }
