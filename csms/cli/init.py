"""`fusewise init`: writes a starter site file."""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from scheduler.errors import InputError


def add_commands(app: typer.Typer) -> None:
    app.command()(init)


def init(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("site.toml"),
) -> None:
    """Write a commented starter site file. It never overwrites one."""
    starter = files("csms.files").joinpath("starter.toml").read_text(encoding="utf-8")
    try:
        if file.is_dir():
            file /= "site.toml"
        if not file.parent.exists():
            file.parent.mkdir(parents=True)
        with file.open("x", encoding="utf-8") as output:
            output.write(starter)
    except FileExistsError:
        raise InputError(f"{file} exists already and was left alone. Name another file.") from None
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}.") from None
    print(f"Wrote {file}. Describe your wiring in it, then run:")
    print(f"  fusewise check {shlex.quote(str(file))}")
