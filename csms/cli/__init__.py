"""The `fusewise` command.

Each command lives in a module of its own, and imports what is heavy only when it runs.
"""

import importlib
import pkgutil
import sys

import typer

from scheduler.errors import FusewiseError, InputError

app = typer.Typer(
    name="fusewise",
    help="Charge more cars on the wiring you have, without overloading a fuse.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


for _module in pkgutil.iter_modules(__path__):
    try:
        getattr(importlib.import_module(f"csms.cli.{_module.name}"), "add_commands", id)(app)
    except Exception as _error:  # TEMPORARY while several modules are being written
        print(f"skipping csms.cli.{_module.name}: {_error!r}", file=sys.stderr)


@app.callback()
def _root() -> None:
    pass


def main() -> None:
    """Exit with 0 when done, 1 on failure and 2 on bad input."""
    try:
        app()
    except FusewiseError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
