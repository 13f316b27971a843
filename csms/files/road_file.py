"""Reads a road and its charging stations."""

from pathlib import Path

from csms.files.text import MEGABYTE
from csms.files.toml_file import TomlFile
from scheduler.highway.road import Road


def load_road(path: Path) -> Road:
    """Raises `InputError`."""
    return TomlFile(path, max_bytes=MEGABYTE).read_as(Road)
