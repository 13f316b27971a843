"""The one table that says which handler answers which call."""

from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any

from csms.central.charger import Charger
from csms.central.errands import Errands
from csms.central.handlers import firmware, security, station
from csms.central.handlers.metering import Metering
from csms.central.handlers.transactions import Transactions
from csms.ocpp import messages
from csms.ocpp.values import Payload

Route = Callable[[Charger, Any, float], Payload | Awaitable[Payload]]
Routes = Mapping[type[messages.Message], Route]


def routing_table(
    transactions: Transactions, metering: Metering, signing: security.Signing, errands: Errands
) -> Routes:
    return {
        messages.BootNotification: station.boot,
        messages.Heartbeat: station.heartbeat,
        messages.StatusNotification: partial(station.status, errands),
        messages.DataTransfer: station.data_transfer,
        messages.Authorize: transactions.authorize,
        messages.StartTransaction: transactions.start,
        messages.StopTransaction: transactions.stop,
        messages.MeterValues: metering.meter_values,
        messages.FirmwareStatusNotification: partial(firmware.progress, "firmware"),
        messages.SignedFirmwareStatusNotification: partial(firmware.progress, "firmware"),
        messages.DiagnosticsStatusNotification: partial(firmware.progress, "diagnostics"),
        messages.LogStatusNotification: partial(firmware.progress, "log"),
        messages.SignCertificate: signing.sign,
        messages.SecurityEventNotification: security.security_event,
    }
