"""Keeps text from being run as a formula when a spreadsheet opens our CSV, and undoes that."""

import re

# A spreadsheet set to another separator splits a cell at a semicolon, tab or line break, so what
# follows one is a cell's start too. Some also take the full-width forms of the signs.
_SIGN = r"""[\s"']*[=+\-@\uff1d\uff0b\uff0d\uff20]"""
_START = r"(?:^|(?<=[;\t\r\n]))"
_RISKY = re.compile(f"{_START}(?={_SIGN})")
_GUARDED = re.compile(f"{_START}'(?={_SIGN})")


def as_text(text: str) -> str:
    """With an apostrophe wherever a formula could begin."""
    return _RISKY.sub("'", text)


def from_text(cell: str) -> str:
    """The text that `as_text` was given."""
    return _GUARDED.sub("", cell)
