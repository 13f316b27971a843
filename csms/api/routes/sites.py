"""Sites: their live state, and readings of their meters."""

from dataclasses import dataclass, fields
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import BaseModel, Field, TypeAdapter

from csms.api.fields import Body
from csms.api.paging import Page, Paging
from csms.api.parts import SiteInPath, TheClock, TheFleet, ThePasswords
from csms.api.problems import not_found
from csms.central.charger import Charger
from csms.central.live_site import LiveSite
from csms.central.views import ChargerFacts, charger_facts
from csms.steering.dialect import DialectView
from scheduler.control.messages import Alert
from scheduler.control.views import ChargerView, CircuitView, ConnectorView

router = APIRouter(prefix="/sites", tags=["sites"])

_KEY = TypeAdapter(str)

MeterAmps = Annotated[float, Field(ge=-100_000, le=100_000, strict=True)]


class SiteSummary(BaseModel):
    id: str
    name: str
    strategy: str
    chargers: int
    connected: int
    sessions: int = Field(description="How many are active.")
    alerts: int


@dataclass(frozen=True, slots=True)
class ConnectorState(ConnectorView):
    status: str | None
    error_code: str | None


class ChargerState(ChargerFacts):
    id: str
    circuit: str
    online: bool = Field(description="Connected, and heard within `silence_s`.")
    in_service: bool
    trusted: bool = Field(description="False while it is known to draw more than its limit.")
    has_password: bool
    clock_error_s: float
    status: str | None = Field(description="That of connector 0, the charger as a whole.")
    error_code: str | None
    dialect: DialectView
    connectors: list[ConnectorState]


class SiteState(BaseModel):
    id: str
    name: str
    strategy: str
    peak_limit_kw: float | None
    charging_kw: float
    circuits: list[CircuitView]
    chargers: list[ChargerState]
    alerts: list[Alert]


class MeterReading(Body):
    currents_a: tuple[MeterAmps, MeterAmps, MeterAmps] = Field(
        description="On L1, L2 and L3, chargers included. Import is positive."
    )


@router.get("")
async def list_sites(fleet: TheFleet, paging: Paging, clock: TheClock) -> Page[SiteSummary]:
    def summary(live: LiveSite) -> SiteSummary:
        chargers = [fleet.chargers[id] for id in live.site.chargers]
        return SiteSummary(
            id=live.site.id,
            name=live.site.title,
            strategy=live.site.control.strategy,
            chargers=len(chargers),
            connected=sum(charger.connection is not None for charger in chargers),
            sessions=sum(len(charger.book.open) for charger in chargers),
            alerts=len(live.alerts(clock())),
        )

    after = paging.after(_KEY) or ""
    sites = [fleet.sites[id] for id in sorted(fleet.sites) if id > after]
    return paging.page(sites, lambda live: live.site.id, summary)


@router.get("/{site}")
async def get_site(
    live: SiteInPath, fleet: TheFleet, passwords: ThePasswords, clock: TheClock
) -> SiteState:
    """Circuits, chargers, their limits and the reasons for them, and standing alerts."""
    now = clock()
    view = live.runner.controller.view(now)
    chargers = [
        _charger_state(each, fleet.chargers[each.id], each.id in passwords)
        for each in view.chargers
    ]
    return SiteState(**_fields(view) | {"chargers": chargers, "alerts": live.alerts(now)})


@router.post("/{site}/meters/{meter}", status_code=HTTPStatus.NO_CONTENT)
async def post_meter_reading(
    live: SiteInPath, meter: str, reading: MeterReading, clock: TheClock
) -> None:
    if meter not in live.site.meters:
        raise not_found("meter", meter)
    live.runner.controller.meter_reading(meter, reading.currents_a, clock())
    live.runner.poke()


def _charger_state(view: ChargerView, charger: Charger, has_password: bool) -> ChargerState:
    def status_of(number: int) -> dict[str, Any]:
        outlet = charger.outlet(number)
        return {"status": outlet.status, "error_code": outlet.error_code}

    connectors = [ConnectorState(**_fields(c), **status_of(c.connector)) for c in view.connectors]
    return ChargerState(
        **_fields(view) | {"connectors": connectors},
        **charger_facts(charger).model_dump(),
        **status_of(0),
        has_password=has_password,
        dialect=charger.site.runner.steering.dialect(charger.id),
    )


def _fields(view: Any) -> dict[str, Any]:
    return {field.name: getattr(view, field.name) for field in fields(view)}
