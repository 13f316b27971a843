"""The progress of firmware updates, and of uploads of diagnostics and logs."""

from csms.central.charger import Charger
from csms.central.topics import Transfer, Transfers
from csms.central.views import publish_charger
from csms.ocpp import messages
from csms.ocpp.values import Payload
from csms.times import utc

Progress = (
    messages.FirmwareStatusNotification
    | messages.SignedFirmwareStatusNotification
    | messages.DiagnosticsStatusNotification
    | messages.LogStatusNotification
)


def progress(kind: str, charger: Charger, message: Progress, now: float) -> Payload:
    """`kind` is a field of `Transfers`."""
    report = Transfer(status=message.status, at=utc(now))
    report.request_id = getattr(message, "request_id", None)
    with charger.facts.edit(Transfers) as transfers:
        earlier: Transfer | None = getattr(transfers, kind)
        if earlier and report.request_id in (None, earlier.request_id):
            report.request_id, report.file = earlier.request_id, earlier.file
        setattr(transfers, kind, report)
    publish_charger(kind, charger, status=message.status)
    return {}
