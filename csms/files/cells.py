"""Guards text against spreadsheets, which run it as a formula or rewrite it as a number."""

import re

# A spreadsheet set to another separator splits a cell at a semicolon, tab or line break, so what
# follows one is a cell's start too. Some also take the full-width forms of the signs.
_SIGN = r"""[\s"']*[=+\-@\uff1d\uff0b\uff0d\uff20]"""
_START = r"(?:^|(?<=[;\t\r\n]))"
_RISKY = re.compile(f"{_START}(?={_SIGN})")
_GUARDED = re.compile(f"{_START}'(?={_SIGN})")
_ROUNDED = re.compile(r"\d(?:[.,]\d+E[+-]?|E\+)\d+", re.IGNORECASE)
_REFORMATTED = re.compile(r"\d+[.,]0+|\d{1,3}(?:,\d{3})+|#(?:NAME\?|[A-Z/0]+!|#+)")
_AS_TEXT = "Format the column as text, and enter it again"


def as_text(text: str) -> str:
    """With an apostrophe wherever a formula could begin."""
    return _RISKY.sub("'", text)


def from_text(cell: str) -> str:
    """The text that `as_text` was given."""
    return _GUARDED.sub("", cell)


def check_not_mangled(text: str, shown: str) -> None:
    """Raises `ValueError`, which calls it `shown`, if a spreadsheet took this for a number."""
    if _ROUNDED.fullmatch(text):
        raise ValueError(f"a spreadsheet has rounded {shown}, so digits are lost. {_AS_TEXT}")
    if _REFORMATTED.fullmatch(text):
        raise ValueError(f"a spreadsheet has rewritten {shown}. {_AS_TEXT}")
