"""Reads a road and its charging stations."""

import logging
from pathlib import Path

from pydantic import ValidationError

from csms.files.mistakes import find_mistakes, listing
from csms.files.text import MEGABYTE, read_text
from csms.files.toml_text import TomlText
from scheduler.errors import InputError
from scheduler.highway.road import Road

_log = logging.getLogger(__name__)


def load_road(path: Path) -> Road:
    """Raises `InputError`."""
    text = read_text(path, max_bytes=MEGABYTE)
    for note in text.notes:
        _log.warning("%s", note)
    try:
        return Road.model_validate(TomlText(text).data)
    except ValidationError as error:
        mistakes = find_mistakes(error.errors(), Road)
        raise InputError(listing([f"{text.source}: {mistake}" for mistake in mistakes])) from None
