"""Reads the many spellings of a date and time, and refuses to guess between day and month."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from enum import StrEnum
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from csms.files.text import quoted
from scheduler.errors import InputError


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


_YEARS = range(1990, 2200)
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_ZONE_HOURS = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1},
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_ORDER_NAMES = {
    DateOrder.DMY: "day first",
    DateOrder.MDY: "month first",
    DateOrder.YMD: "year first",
}

_NUMERIC_DATE = re.compile(
    r"(?:[^\W\d]+\.?,? )?(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{1,2})(?!\d)\.?[ ,T_]*(.*)", re.I
)
_CLOCK = re.compile(
    r"(?:(?:kl\.?|at|um|-) ?)?(\d{1,2})(?:[:.h](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?)?"
    r" ?(?:([ap])\.? ?m\.?|uhr|h)?",
    re.I,
)
_ZONE_SUFFIX = re.compile(
    r"(.*\d[:.]\d\d(?:[.,]\d+)?(?: ?[AaPp]\.?[Mm]\.?)?) ?"
    r"(?:(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?(?: [A-Z]+| ?\(.*\)|\[.*\])?"
    r"|\(?(?![AP]M)([A-Z]{2,5}|[Zz])\)?)"
)


def find_date_order(cells: Iterable[tuple[str, str]]) -> DateOrder:
    """The order that a file's dates share.

    `cells` are pairs of a place and a text. Raises `InputError` unless the dates settle it.
    """
    possible, witness = set(DateOrder), ""
    doubtful: dict[str, tuple[str, str, dict[DateOrder, datetime]]] = {}  # By separator.
    for place, cell in cells:
        match = _NUMERIC_DATE.match(_tidy(cell))
        if not match or len(match[1]) > 2:
            continue
        if not (readings := _readings(match)):
            continue
        if not possible & readings.keys():
            raise InputError(
                f"{place}: {quoted(cell)} has day and month in another order than {witness}. "
                "Correct the file, or choose with --date-order dmy or --date-order mdy."
            )
        if not possible <= readings.keys():
            possible, witness = possible & readings.keys(), f"{quoted(cell)} ({place})"
        if len(set(readings.values())) > 1:
            doubtful.setdefault(match[2], (place, cell, readings))
    # Nobody writes the month first with dots.
    if DateOrder.DMY in possible and doubtful.keys() <= {"."}:
        return DateOrder.DMY
    if len(possible) == 1 or not doubtful:
        return min(possible)
    place, cell, readings = next(iter(doubtful.values()))
    choices = " or ".join(
        f"--date-order {order} ({_ORDER_NAMES[order]}: {readings[order]:%d %B %Y})"
        for order in sorted(possible)
    )
    raise InputError(
        f"{place}: the date {quoted(cell)} is ambiguous, and no other row settles the order of "
        f"day and month. Choose with {choices}."
    )


def read_time(cell: str, zone: tzinfo, order: DateOrder) -> tuple[float, ...]:
    """Seconds since the epoch: one value, or two in the hour that a clock change repeats.

    A time without a zone of its own is in `zone`. Raises `ValueError`.
    """
    try:
        moment = _parse(_tidy(cell), zone, order)
        if moment.year < 100:
            moment = moment.replace(year=moment.year + 2000)
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(cell)} is not a date and time") from None
    if moment.year not in _YEARS:
        raise ValueError(f"{quoted(cell)} is not between {_YEARS[0]} and {_YEARS[-1]}")
    if moment.tzinfo:
        return (moment.timestamp(),)
    first, second = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    # In the hour that a clock change skips, the first is by the clock that was not yet moved.
    return (first, second) if first < second else (first,)


def zone_named(timezone: str) -> ZoneInfo:
    try:
        return ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        fix = 'Use a name such as "Europe/Berlin".'
        raise InputError(f"there is no time zone {quoted(timezone)}. {fix}") from None


def is_time_of_day(cell: str) -> bool:
    """Whether a cell is a clock time without a date."""
    return ":" in cell and _CLOCK.fullmatch(_tidy(cell)) is not None


def _tidy(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell[:100]).lstrip("'").split())


def _readings(match: re.Match[str]) -> dict[DateOrder, datetime]:
    readings = {}
    for order in DateOrder:
        try:
            readings[order] = _date(match, order)
        except ValueError:
            continue
    # A short year comes first only between dashes, or where nothing else makes a date.
    if match[2] != "-" and len(readings) > 1:
        readings.pop(DateOrder.YMD, None)
    return readings


def _date(match: re.Match[str], order: DateOrder) -> datetime:
    letters = DateOrder.YMD if len(match[1]) > 2 else order
    parts = dict(zip(letters, (match[1], match[3], match[4]), strict=True))
    if len(parts["y"]) not in (2, 4):
        raise ValueError
    year = int(parts["y"])
    return datetime(year + 2000 * (year < 100), int(parts["m"]), int(parts["d"]))  # noqa: DTZ001


def _parse(text: str, zone: tzinfo, order: DateOrder) -> datetime:
    if re.fullmatch(r"\d+(?:[.,]\d+)?", text):
        return _from_number(text)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        suffix = _ZONE_SUFFIX.fullmatch(text)
    if not suffix:
        return _wall_time(text, order)
    moment = _wall_time(suffix[1], order)
    if suffix[2]:
        offset = timedelta(hours=int(suffix[3]), minutes=int(suffix[4] or 0))
        return moment.replace(tzinfo=timezone(-offset if suffix[2] == "-" else offset))
    return _in_named_zone(moment, suffix[5].upper(), zone)


def _in_named_zone(moment: datetime, name: str, zone: tzinfo) -> datetime:
    for fold in (0, 1):
        if (local := moment.replace(tzinfo=zone, fold=fold)).tzname() == name:
            return local
    if name not in _ZONE_HOURS:
        raise ValueError
    return moment.replace(tzinfo=timezone(timedelta(hours=_ZONE_HOURS[name])))


def _from_number(text: str) -> datetime:
    value = float(text.replace(",", "."))
    if len(text) in (8, 12, 14) and text.isdigit() and text.startswith("20"):
        return datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}")
    if value < 100_000:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(value * 86_400))
    seconds = value / 1000 if value > 1e11 else value
    return datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)


def _wall_time(text: str, order: DateOrder) -> datetime:
    if match := _NUMERIC_DATE.fullmatch(text):
        return _date(match, order) + _since_midnight(match[5])
    if not re.search(r"[A-Za-z]{3}", text):
        raise ValueError
    from dateutil import parser  # Too slow to import for `--help`, and rarely needed.

    # The parser fills what is missing from its default, so two defaults reveal a gap.
    first, second = (
        parser.parse(text, default=default, dayfirst=True, tzinfos=_refuse_zone)
        for default in map(datetime.fromisoformat, ("2000-01-01", "2004-03-03"))
    )
    if first != second:
        raise ValueError
    return first


def _refuse_zone(name: str | None, offset_s: int | None) -> None:
    if name or offset_s is not None:
        raise ValueError


def _since_midnight(clock: str) -> timedelta:
    if not clock:
        return timedelta()
    if not (match := _CLOCK.fullmatch(clock)):
        raise ValueError
    hours, minutes, seconds = (int(part or 0) for part in match.group(1, 2, 3))
    if match[5] and hours <= 12:
        hours = hours % 12 + (12 if match[5] in "pP" else 0)
    if minutes > 59 or seconds > 60 or (hours, minutes, seconds) > (24, 0, 0):
        raise ValueError
    return timedelta(hours=hours, minutes=minutes, seconds=seconds + float(f"0.{match[4] or 0}"))
