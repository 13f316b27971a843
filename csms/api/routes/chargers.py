"""What an operator sets for one charger."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, HTTPException
from pydantic import Field

from csms.api.fields import Body, Flag
from csms.api.parts import ChargerInPath, TheClock, ThePasswords

router = APIRouter(prefix="/chargers", tags=["chargers"])


class Password(Body):
    password: Annotated[str, Field(min_length=1, max_length=255, repr=False)]


class Service(Body):
    in_service: Flag


@router.put("/{charger}/password", status_code=HTTPStatus.NO_CONTENT)
async def put_password(charger: ChargerInPath, body: Password, passwords: ThePasswords) -> None:
    """Set what the charger must log in with from now on. Its open connection stays."""
    await passwords.set(charger.id, body.password)


@router.put("/{charger}/service")
async def put_service(charger: ChargerInPath, body: Service, clock: TheClock) -> Service:
    """Vouch that an absent charger draws nothing, which frees its reserve until it connects."""
    if charger.connection and not body.in_service:
        detail = f"{charger.id} is connected, so it may draw current. Switch it off first."
        raise HTTPException(HTTPStatus.CONFLICT, detail)
    site = charger.site
    site.runner.controller.set_in_service(charger.id, body.in_service, clock())
    site.runner.poke()
    await site.save()
    return body
