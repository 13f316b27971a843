"""The price documents (type A44) that ENTSO-E's Transparency Platform serves."""

import re
from collections.abc import Iterator
from datetime import UTC
from itertools import pairwise
from xml.etree.ElementTree import Element, ParseError, fromstring

from csms.files.dates import DateOrder, read_time
from csms.files.numbers import read_number
from csms.files.prices.understood import PER_MWH, PriceFile, Wanted, per_kwh, zone_name
from csms.files.text import Text, quoted
from csms.files.timed_rows import MAX_ROWS
from scheduler.errors import InputError
from scheduler.prices.series import Series, Span

_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_DAY_AHEAD = "A01"
_OMITS_REPEATS = "A03"
_UNITS = {"MWH": PER_MWH, "KWH": 1}
_MOST_AUCTIONS = 20


class AcknowledgementError(InputError):
    """ENTSO-E answered with a reason instead of prices."""

    def __init__(self, source: str, reason: str) -> None:
        super().__init__(f"{source}: holds no prices, but the answer {quoted(reason, 300)}.")
        self.is_no_data = "no matching data" in reason.casefold()


def read_entsoe_xml(text: Text, wanted: Wanted) -> PriceFile:
    """Raises `InputError`."""
    root = _parse(text)
    if root.tag.endswith("Acknowledgement_MarketDocument"):
        raise AcknowledgementError(text.source, _field(root, "Reason/text"))
    by_zone: dict[str, list[Element]] = {}
    for curve in root.iterfind("{*}TimeSeries"):
        if _field(curve, "contract_MarketAgreement.type").upper() in ("", _DAY_AHEAD):
            by_zone.setdefault(zone_name(_field(curve, "in_Domain.mRID")), []).append(curve)
    if not root.tag.endswith("Publication_MarketDocument") or not by_zone:
        raise InputError(f"{text.source}: this XML holds no day-ahead prices from ENTSO-E.")
    zone = wanted.choose_zone(text.source, by_zone)
    currencies = [_field(curve, "currency_Unit.name").upper() for curve in by_zone[zone]]
    currency = next(c for c in (wanted.currency, "EUR", *currencies) if c in currencies)
    curves = [curve for curve, c in zip(by_zone[zone], currencies, strict=True) if c == currency]
    try:
        auctions = _auctions(curves)
    except ValueError as error:
        raise InputError(f"{text.source}: {error}.") from None

    series, notes = Series(), set()
    if len(curves) < len(currencies):
        notes.add(f"Series in another currency than {quoted(currency)} were left out.")
    for auction in auctions:
        if any(series.mean(span.start_s, span.end_s) is not None for span in auction):
            notes.add(
                "Where series overlap, the coupled auction (sequence 1, or hourly) was taken."
            )
        series = auction.updated(series)
    return PriceFile(
        text.source,
        "ENTSO-E XML",
        series,
        zone or None,
        currency or None,
        notes=tuple(sorted(notes)),
    )


def _parse(text: Text) -> Element:
    # Entities are the one way in which a small XML file can become a huge one.
    if re.search("<!(DOCTYPE|ENTITY)", text.content, re.I):
        raise InputError(f"{text.source}: is a web page or other XML, not ENTSO-E's prices.")
    try:
        return fromstring(text.content.lstrip())
    except ParseError as error:
        raise InputError(f"{text.source}: is not valid XML ({error}).") from None


def _field(element: Element, path: str) -> str:
    return element.findtext("/".join(f"{{*}}{tag}" for tag in path.split("/")), "").strip()


def _auctions(curves: list[Element]) -> list[Series]:
    """Best first. Beside the coupled auction, some zones list a second one in quarter-hours."""
    ranked: dict[tuple[str, int], dict[float, Span]] = {}
    room = MAX_ROWS
    for curve in curves:
        unit = _field(curve, "price_Measure_Unit.name").upper() or "MWH"
        if unit not in _UNITS:
            raise ValueError(f"prices are for each {quoted(unit)}, not MWH")
        omits_repeats = _field(curve, "curveType").upper() == _OMITS_REPEATS
        for period in curve.iterfind("{*}Period"):
            step_s = _resolution_s(period)
            starts_s = _starts_s(period, step_s)
            room -= len(starts_s)
            auction = ranked.setdefault((_field(curve, _SEQUENCE) or "1", -step_s), {})
            if room < 0 or len(ranked) > _MOST_AUCTIONS:
                raise ValueError(f"it passes {MAX_ROWS:,} prices or {_MOST_AUCTIONS} auctions")
            prices = per_kwh(Series(_spans(period, starts_s, omits_repeats)), _UNITS[unit])
            auction |= {span.start_s: span for span in prices}
    return [Series(ranked[rank].values()) for rank in sorted(ranked)]


def _resolution_s(period: Element) -> int:
    resolution = _field(period, "resolution")
    if not (match := re.fullmatch(r"PT([1-9]\d{0,3})([MH])", resolution.upper())):
        raise ValueError(f"the resolution {quoted(resolution)} is not in minutes or hours")
    return int(match[1]) * (60 if match[2] == "M" else 3600)


def _starts_s(period: Element, step_s: int) -> range:
    edges = (_field(period, f"timeInterval/{edge}") for edge in ("start", "end"))
    start_s, end_s = (round(read_time(edge, UTC, DateOrder.YMD)[0]) for edge in edges)
    return range(start_s, end_s - step_s + 1, step_s)


def _spans(period: Element, starts_s: range, omits_repeats: bool) -> Iterator[Span]:
    prices = {}
    for point in period.iterfind("{*}Point"):
        position = _field(point, "position")
        if not re.fullmatch(r"\d{1,9}", position) or not 1 <= int(position) <= len(starts_s):
            start = quoted(_field(period, "timeInterval/start"))
            raise ValueError(f"position {quoted(position)} is not in the period from {start}")
        prices[int(position) - 1] = read_number(_field(point, "price.amount"), ".,")
    for first, following in pairwise([*sorted(prices), len(starts_s)]):
        for start_s in starts_s[first : following if omits_repeats else first + 1]:
            yield Span(start_s, start_s + starts_s.step, prices[first])
