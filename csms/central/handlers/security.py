"""The security extension: events, and requests for a certificate."""

import asyncio
import logging
from functools import partial
from typing import TYPE_CHECKING

from csms.central.book import is_credible
from csms.central.charger import Charger
from csms.central.errands import Errands
from csms.central.topics import CertificateRequest, Certificates, SecurityEvent, SecurityEvents
from csms.central.views import publish_charger
from csms.ocpp.limits import MAX_CSR_CHARS
from csms.ocpp.messages import SecurityEventNotification, SignCertificate
from csms.ocpp.redaction import redact
from csms.ocpp.values import Payload
from csms.times import utc
from scheduler.errors import InputError

if TYPE_CHECKING:
    from csms.ocpp.authority import CertificateAuthority

log = logging.getLogger(__name__)

EVENTS_KEPT = 50


def security_event(charger: Charger, message: SecurityEventNotification, now: float) -> Payload:
    stamp_s = message.timestamp
    event = SecurityEvent(
        received_at=utc(now),
        at=utc(stamp_s) if stamp_s is not None and is_credible(stamp_s, now) else None,
        type=redact(message.type),
        info=redact(message.tech_info),
    )
    with charger.facts.edit(SecurityEvents) as events:
        events.items = [*events.items, event][-EVENTS_KEPT:]
    log.info("%s: security event %r: %r", charger.id, event.type, event.info)
    publish_charger("security_event", charger, event=event.type, info=event.info)
    return {}


class Signing:
    def __init__(self, authority: "CertificateAuthority | None", errands: Errands) -> None:
        self._authority = authority
        self._errands = errands

    async def sign(self, charger: Charger, message: SignCertificate, now: float) -> Payload:
        request = CertificateRequest(at=utc(now), csr=None, state="waiting")
        try:
            request.csr = _checked(message.csr)
            # Where no login is needed, anybody could fetch a certificate that outlasts that.
            if self._authority and charger.site.site.auth_of(charger.id) != "none":
                chain = await asyncio.to_thread(self._authority.sign, request.csr, charger.id, now)
                request.state = "signed"
                self._errands.start(
                    f"{charger.id}: the certificate", partial(_send, charger, chain)
                )
        except InputError as error:
            request.state, request.problem = "refused", str(error)
            log.warning("%s: its certificate request is refused. %s", charger.id, error)
        with charger.facts.edit(Certificates) as certificates:
            certificates.request = request
        publish_charger("certificate_request", charger, state=request.state)
        return {"status": "Rejected" if request.state == "refused" else "Accepted"}


def _checked(csr: str | None) -> str:
    if not csr or len(csr) > MAX_CSR_CHARS:
        raise InputError(f"The request is empty, or longer than {MAX_CSR_CHARS} characters.")
    if "PRIVATE KEY" in csr:
        raise InputError("The request holds a private key, so that key is no secret any more.")
    return csr


async def _send(charger: Charger, chain: str) -> None:
    await charger.ask("CertificateSigned", {"certificateChain": chain})
