"""The security extension."""

import logging

from csms.central.charger import Charger
from csms.central.views import publish_charger
from csms.ocpp.messages import SecurityEventNotification
from csms.ocpp.redaction import redact
from csms.ocpp.values import Payload

log = logging.getLogger(__name__)


def security_event(charger: Charger, message: SecurityEventNotification, now: float) -> Payload:
    event, info = redact(message.type), redact(message.tech_info)
    log.info("%s: security event %r: %r", charger.id, event, info)
    publish_charger("security_event", charger, event=event, info=info)
    return {}
