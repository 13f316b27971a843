"""Refuses before a run, which may be long, a file that would fail or do harm after it."""

import os
from collections.abc import Iterable
from pathlib import Path

from scheduler.errors import InputError


def check_writable(flag: str, path: Path, others: Iterable[Path | None]) -> None:
    """`others` are the files that the same run reads or writes."""
    try:
        cause = _obstacle(path, others)
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
    if cause:
        raise InputError(f"{flag} {path}: {cause}.")


def _obstacle(path: Path, others: Iterable[Path | None]) -> str | None:
    if path.is_dir():
        return "is a folder. Name a file in it"
    if not path.parent.is_dir():
        return f"there is no folder {path.parent}"
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        return "cannot be written"
    if any(other and _is_same(path, other) for other in others):
        return "that would overwrite another file of this run"
    return None


def _is_same(path: Path, other: Path) -> bool:
    if path.exists() and other.exists():
        return path.samefile(other)
    return path.resolve() == other.resolve()
