"""Calls that an operator sends to a charger."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Path

from csms.api.parts import ChargerInPath
from csms.ocpp.outbound import CENTRAL_ACTIONS

router = APIRouter(prefix="/chargers", tags=["calls"])

Action = Annotated[str, Path(json_schema_extra={"enum": [*sorted(CENTRAL_ACTIONS)]})]


@router.post("/{charger}/calls/{action}")
async def post_call(
    charger: ChargerInPath, action: Action, payload: Annotated[dict[str, Any] | None, Body()] = None
) -> dict[str, Any]:
    """Send any valid OCPP payload as it is. The answer is the charger's own, even `Rejected`."""
    return await charger.site.runner.operator_call(charger.id, action, payload or {})
