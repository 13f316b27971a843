"""Reads prices: the plain format, and what the exchanges and suppliers publish."""

from dataclasses import replace
from pathlib import Path

from csms.files.dates import DateOrder
from csms.files.prices.entsoe_xml import read_entsoe_xml
from csms.files.prices.nested_json import flatten
from csms.files.prices.tables import is_known_column, read_price_table
from csms.files.prices.understood import PriceFile, Wanted
from csms.files.table import read_table
from csms.files.text import Text, decode_text, read_text
from csms.files.timed_rows import MAX_BYTES, MAX_ROWS
from scheduler.errors import InputError
from scheduler.prices.series import Series
from scheduler.site.model import Site


def read_prices(path: Path, wanted: Wanted) -> PriceFile:
    """Raises `InputError`, also if there is no price at all."""
    return _understand(read_text(path, max_bytes=MAX_BYTES), wanted)


def parse_prices(data: bytes, source: str, wanted: Wanted, max_bytes: int = MAX_BYTES) -> PriceFile:
    """As `read_prices`, for an upload, a message or a download that messages call `source`."""
    return _understand(decode_text(data, source, max_bytes=max_bytes), wanted)


def wanted_by(site: Site, zone: str | None = None, date_order: DateOrder | None = None) -> Wanted:
    if site.prices is None:
        return Wanted(zone, site.timezone, date_order)
    return Wanted(zone or site.prices.zone, site.timezone, date_order, site.prices.currency)


def in_site_currency(file: PriceFile, site: Site) -> Series:
    """Prices that name no currency are taken to be in the site's. Raises `InputError`."""
    prices = site.prices
    if prices is None or file.currency in (None, prices.currency):
        return file.series
    if file.currency == "EUR" and prices.exchange_rate:
        return file.series.scaled(prices.exchange_rate)
    fix = "Add exchange_rate to" if file.currency == "EUR" else "Correct currency in"
    raise InputError(
        f"{file.source}: is in {file.currency}, but the site counts in {prices.currency}. "
        f"{fix} [prices]."
    )


def _understand(text: Text, wanted: Wanted) -> PriceFile:
    if text.content.lstrip().startswith("<"):
        file = read_entsoe_xml(text, wanted)
    else:
        layout, table = flatten(text) or (
            None,
            read_table(text, is_known_column, max_rows=MAX_ROWS),
        )
        file = read_price_table(table, wanted, layout)
    if not file.series:
        raise InputError(
            f"{text.source}: holds no price{f' for {file.zone}' if file.zone else ''}."
        )
    return replace(file, notes=(*text.notes, *file.notes))
