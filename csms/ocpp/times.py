"""Times as chargers write them, and as they can all read them. Inside, they are epoch seconds."""

import re
import time
from datetime import UTC, datetime, timedelta, timezone
from email.utils import parsedate_to_datetime
from functools import lru_cache

from csms.ocpp.values import as_text

_LATEST_S = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
_ZONE_HOURS = {"": 0, "Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2}
# A general date parser would guess, and take too long over a backlog of thousands of readings.
_NUMERIC = re.compile(
    r"""(?: (?P<year>\d{4}) [-/.] (?P<month>\d\d?+) [-/.] (?P<day>\d\d?+)
          | (?P<first>\d\d?) [-/.] (?P<second>\d\d?) [-/.] (?P<last>\d{4}) )
        [T_,\ ]++ (?P<h>\d\d?) [:.] (?P<m>\d\d?) (?: [:.] (?P<s>\d\d?) (?:[.,:]\d*+)? )?
        \ *+ (?P<zone>[A-Z]*+)
        (?: (?P<sign>[-+]) (?P<zone_h>\d\d?) :? (?P<zone_m>\d\d)? Z? )?""",
    re.VERBOSE | re.ASCII,
)
_COMPACT = re.compile(r"(\d{8})T?(\d{6}.*)", re.ASCII)
_EPOCH_NUMBER = re.compile(r"(\d{10}|\d{13})(\.\d+)?", re.ASCII)


@lru_cache(maxsize=4)
def format_time(epoch_s: float) -> str:
    """UTC in whole seconds with `Z`. MicroOcpp ignores offsets, and others refuse fractions."""
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(epoch_s))


def as_time(value: object) -> float | None:
    """Epoch seconds from any unambiguous spelling. A time without a zone is read as UTC."""
    try:
        moment = _read(value)
    except (ValueError, OverflowError):
        return None
    epoch_s = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return epoch_s if 0 <= epoch_s < _LATEST_S else None


def _read(value: object) -> datetime:
    if isinstance(value, str) and value[10:11] == "T":
        try:
            return datetime.fromisoformat(value)
        except ValueError:
            pass
    text = (as_text(value) or "").upper()
    if epoch := _EPOCH_NUMBER.fullmatch(text):
        is_ms = len(epoch[1]) > 10
        return datetime.fromtimestamp(float(text) / (1000 if is_ms else 1), UTC)
    if compact := _COMPACT.fullmatch(text):
        return datetime.fromisoformat("T".join(compact.groups()))
    if parts := _NUMERIC.fullmatch(text):
        clock = int(parts["h"]), int(parts["m"]), min(int(parts["s"] or 0), 59)  # Leap seconds.
        return datetime(*_date(parts), *clock, tzinfo=_zone(parts))
    moment = parsedate_to_datetime(text)
    if moment.tzinfo is None and text[-1].isalpha():
        raise ValueError("unknown zone")
    return moment


def _date(parts: re.Match[str]) -> tuple[int, int, int]:
    if parts["year"]:
        return int(parts["year"]), int(parts["month"]), int(parts["day"])
    month, day = sorted((int(parts["first"]), int(parts["second"])))
    if month != day <= 12:
        raise ValueError("day and month could be either way round")
    return int(parts["last"]), month, day


def _zone(parts: re.Match[str]) -> timezone:
    if parts["sign"]:
        offset = timedelta(hours=int(parts["zone_h"]), minutes=int(parts["zone_m"] or 0))
        return timezone(-offset if parts["sign"] == "-" else offset)
    if parts["zone"] not in _ZONE_HOURS:
        raise ValueError("unknown zone")
    return timezone(timedelta(hours=_ZONE_HOURS[parts["zone"]]))
