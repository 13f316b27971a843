"""What a charger says about itself."""

import logging

from csms.central.charger import Charger
from csms.central.views import publish_charger, publish_session
from csms.ocpp.messages import BootNotification, DataTransfer, Heartbeat, StatusNotification
from csms.ocpp.times import format_time
from csms.ocpp.values import Payload

log = logging.getLogger(__name__)


def boot(charger: Charger, message: BootNotification, now: float) -> Payload:
    """A boot ends no session: some chargers carry on with theirs after a power cut."""
    charger.boot = message
    make = message.charge_point_vendor, message.charge_point_model, message.firmware_version
    log.info("%s: booted as %r %r, firmware %r", charger.id, *make)
    charger.site.runner.steering.booted(charger.id, *make, now)
    charger.site.runner.poke()
    publish_charger("booted", charger)
    interval_s = charger.site.site.control.heartbeat_s
    return {"status": "Accepted", "currentTime": format_time(now), "interval": interval_s}


def heartbeat(charger: Charger, message: Heartbeat, now: float) -> Payload:
    return {"currentTime": format_time(now)}


def status(charger: Charger, message: StatusNotification, now: float) -> Payload:
    """Statuses count in the order that they arrive, since their timestamps are often wrong."""
    charger.age_s(message.timestamp, now)
    number = message.connector_id
    if number is None:
        number = charger.number_for(None)
    outlet = charger.outlet(number)
    outlet.error_code = message.error_code
    if message.status is not None:
        outlet.set_status(message.status, now)
    # Connector 0 is the charger itself, and says nothing about its sockets.
    if number and message.status is not None:
        if message.status == "Available" and (session := charger.book.open.get(number)):
            charger.book.close_provisionally(session, message.timestamp, now)
            charger.tell_stopped(number, now)
            publish_session("session.stopped", session, charger, now)
        charger.tell_status(number, message.status, now)
    publish_charger(
        "status", charger, connector=number, status=message.status, error_code=message.error_code
    )
    return {}


def data_transfer(charger: Charger, message: DataTransfer, now: float) -> Payload:
    """Section 4.3 prescribes this answer where there is no implementation for the vendor."""
    return {"status": "UnknownVendorId"}
