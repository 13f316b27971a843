"""What a central system may send, checked against the official schemas in the `ocpp` package."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any

import orjson
from jsonschema import Draft4Validator, FormatChecker, ValidationError, validators
from jsonschema.exceptions import best_match
from jsonschema.protocols import Validator

from csms.ocpp.errors import InvalidPayloadError
from csms.ocpp.values import Payload

CENTRAL_ACTIONS = frozenset(
    {
        "CancelReservation",
        "CertificateSigned",
        "ChangeAvailability",
        "ChangeConfiguration",
        "ClearCache",
        "ClearChargingProfile",
        "DataTransfer",
        "DeleteCertificate",
        "ExtendedTriggerMessage",
        "GetCompositeSchedule",
        "GetConfiguration",
        "GetDiagnostics",
        "GetInstalledCertificateIds",
        "GetLocalListVersion",
        "GetLog",
        "InstallCertificate",
        "RemoteStartTransaction",
        "RemoteStopTransaction",
        "ReserveNow",
        "Reset",
        "SendLocalList",
        "SetChargingProfile",
        "SignedUpdateFirmware",
        "TriggerMessage",
        "UnlockConnector",
        "UpdateFirmware",
    }
)

# In our own words, because jsonschema's messages quote the value, which may be a secret.
_COMPLAINTS = {
    "type": "must be of type {}",
    "enum": "must be one of {}",
    "maxLength": "must have at most {} characters",
    "minItems": "must have at least {} items",
    "multipleOf": "must be a multiple of {}",
    "format": "must be a time with a zone, such as 2026-03-02T08:00:00Z",
}

_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)")
_formats = FormatChecker(formats=())


@_formats.checks("date-time", raises=ValueError)
def _is_time(value: object) -> bool:
    if not isinstance(value, str):
        return True
    return bool(_RFC_3339.fullmatch(value) and datetime.fromisoformat(value))


def _multiple_of(_: Validator, step: float, value: object, __: object) -> Iterator[ValidationError]:
    """Judges the digits that go on the wire. In binary floats, 6.1 is no multiple of 0.1."""
    if isinstance(value, float):
        steps = Decimal(repr(value)) / Decimal(repr(step))
        if not steps.is_finite() or steps != steps.to_integral_value():
            yield ValidationError("not a multiple")


@cache
def _validator(schema_name: str) -> Validator:
    schema = json.loads((files("ocpp") / "v16" / "schemas" / f"{schema_name}.json").read_bytes())
    # The schemas use nothing past draft 4. Naming a draft would switch our keyword off.
    del schema["$schema"]
    exact: Any = validators.extend(Draft4Validator, {"multipleOf": _multiple_of})  # type: ignore[no-untyped-call]
    validator: Validator = exact(schema, format_checker=_formats)
    return validator


def validate_call(action: str, payload: Payload) -> None:
    """Raise `InvalidPayloadError`, naming the field, unless this is a valid CALL to a charger."""
    if action not in CENTRAL_ACTIONS:
        known = ", ".join(sorted(CENTRAL_ACTIONS))
        raise InvalidPayloadError(
            f"{action[:50]!r} cannot be sent to a charger. These can: {known}."
        )
    _validate(action, payload)


def validate_reply(action: str, payload: Payload) -> None:
    """Likewise for our answer to a charger's CALL. Too slow for every frame: use it in tests."""
    _validate(f"{action}Response", payload)


def _validate(schema_name: str, payload: Payload) -> None:
    try:
        orjson.dumps(payload)
    except TypeError as cause:
        raise InvalidPayloadError(f"{schema_name}: the payload is not JSON ({cause}).") from None
    error = best_match(_validator(schema_name).iter_errors(payload))
    if error is not None:
        raise InvalidPayloadError(f"{schema_name}: {_complaint(error)}.")


def _complaint(error: ValidationError) -> str:
    place = error.json_path.removeprefix("$").removeprefix(".") or "the payload"
    if error.validator in ("required", "additionalProperties"):
        return f"in {place}, {error.message[:200]}"
    rule = error.validator_value
    wording = _COMPLAINTS.get(str(error.validator), f"breaks the rule {error.validator} {{}}")
    return f"{place} {wording.format(', '.join(rule) if isinstance(rule, list) else rule)}"
