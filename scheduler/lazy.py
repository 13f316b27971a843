"""Lets a package offer names without importing them, so that the command line starts quickly."""

from collections.abc import Callable, Iterable, Mapping
from importlib import import_module
from typing import Any


def lazily(package: str, names: Mapping[str, Iterable[str]]) -> Callable[[str], Any]:
    """A package's `__getattr__`, given the names that each of its modules provides.

    Keep it from type checkers, which would take it to mean that any name exists.
    """
    homes = {name: module for module, provided in names.items() for name in provided}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find
