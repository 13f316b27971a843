"""Times as chargers write them, and as they can all read them. Inside, they are epoch seconds."""

import time
from datetime import UTC, datetime

from dateutil import parser

from csms.ocpp.values import as_number, as_text

_LATEST_S = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
_EARLIEST_EPOCH_NUMBER = 1e9
_EARLIEST_EPOCH_MS = 1e12
_LONGEST_SPELLING = 64
_ZONE_OFFSETS_S = {"UTC": 0, "GMT": 0, "Z": 0, "CET": 3600, "CEST": 7200}


def format_time(epoch_s: float) -> str:
    """UTC in whole seconds with `Z`. MicroOcpp ignores offsets, and others refuse fractions."""
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(epoch_s))


def as_time(value: object) -> float | None:
    """Epoch seconds from any unambiguous spelling. A time without a zone is read as UTC."""
    try:
        moment = datetime.fromisoformat(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        epoch_s = _from_odd_spelling(as_text(value) or "")
    else:
        epoch_s = _epoch_s(moment)
    return epoch_s if epoch_s is not None and 0 <= epoch_s < _LATEST_S else None


def _epoch_s(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _from_odd_spelling(text: str) -> float | None:
    if not text or len(text) > _LONGEST_SPELLING:
        return None
    number = as_number(text)
    if number is not None and not (len(text) == len("YYYYMMDDhhmmss") and text.isdigit()):
        if number < _EARLIEST_EPOCH_NUMBER:
            return None
        return number / 1000 if number >= _EARLIEST_EPOCH_MS else number
    # Two readings that differ in every guess agree only if nothing had to be guessed.
    year_first = text[:4].isdigit()
    try:
        one = _parse(text, datetime(2000, 1, 1, tzinfo=UTC), day_first=False)
        other = _parse(text, datetime(2004, 3, 3, tzinfo=UTC), day_first=not year_first)
    except (ValueError, ArithmeticError):
        return None
    return one if one == other else None


def _parse(text: str, default: datetime, *, day_first: bool) -> float:
    text = text.upper().replace("GMT+", "+").replace("GMT-", "-")
    text = text.replace("UTC+", "+").replace("UTC-", "-")  # dateutil would flip these signs.
    return _epoch_s(parser.parse(text, default=default, dayfirst=day_first, tzinfos=_zone_offset_s))


def _zone_offset_s(name: str | None, offset_s: int | None) -> int:
    if offset_s is not None:
        return offset_s
    if name is not None and name not in _ZONE_OFFSETS_S:
        raise ValueError(f"unknown zone {name}")
    return _ZONE_OFFSETS_S[name or "UTC"]
