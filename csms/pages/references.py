"""What the dashboard needs to know beyond the live state."""

from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel

from csms.api.parts import SiteInPath
from csms.ocpp.outbound import CENTRAL_ACTIONS
from csms.ocpp.schemas import load_schema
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
    return {action: load_schema(action) for action in sorted(CENTRAL_ACTIONS)}
