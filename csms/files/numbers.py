"""Reads numbers with a decimal point or comma, and with or without grouped thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable

from csms.files.text import quoted

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' \u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
_UNIT = re.compile(r"(.*\d)\s*([A-Za-z]+)")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that a column shows itself to use, or `None` if no cell settles it."""
    for cell in cells:
        number = split_unit(cell)[0]
        if grouped := _GROUPED.fullmatch(number):
            if grouped[3]:
                return grouped[3]
        elif mark := re.fullmatch(r"[+-]?\d*([.,])\d+", number):
            return mark[1]
    return None


def split_unit(cell: str) -> tuple[str, str]:
    """Part "7.5 kWh" into the number and its unit in lower case, which may be empty."""
    # A spreadsheet's leading apostrophe marks a number that is kept as text.
    cell = unicodedata.normalize("NFKC", cell[:100]).replace("−", "-").lstrip("'")
    match = _UNIT.fullmatch(cell)
    return (match[1], match[2].lower()) if match else (cell, "")


def read_number(number: str, decimal_marks: str) -> float:
    """Raises `ValueError`.

    Only a number such as 1,234 can be read in two ways. Its mark counts as decimal if it is in
    `decimal_marks`, and as grouping thousands otherwise.
    """
    plain = number.replace(",", ".")
    is_decimal = _EITHER_WAY.fullmatch(number) and number[-4] in decimal_marks
    if not is_decimal and (grouped := _GROUPED.fullmatch(number)):
        plain = f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}"
    if not _PLAIN.fullmatch(plain) or not math.isfinite(value := float(plain)):
        raise ValueError(f"{quoted(number)} is not a number")
    return value
