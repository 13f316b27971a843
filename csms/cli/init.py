"""`fusewise init`: writes a starter site file, or site files for a list of chargers."""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from csms.cli.output import note
from scheduler.errors import InputError


def add_commands(app: typer.Typer) -> None:
    app.command()(init)


def init(
    file: Annotated[
        Path | None, typer.Argument(help="Where to write it.", show_default="site.toml")
    ] = None,
    chargers: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="CSV with a column `charger`: enter all of these."),
    ] = None,
) -> None:
    """Write a commented starter site file. It never overwrites one."""
    drafts = _drafts(chargers)
    if None in drafts:
        place = file or Path()
        place = place / "site.toml" if place.is_dir() else place
        texts = {place: drafts[None]}
    else:
        place = file or Path("sites")
        if place.suffix == ".toml":
            raise InputError(f"{chargers} names sites, and each gets a file. Name a folder.")
        texts = {place / f"{id}.toml": text for id, text in drafts.items()}
    _write_new(texts)
    task = "Give each circuit its limit_a" if chargers else "Describe your wiring in it"
    print(f"Wrote {', '.join(map(str, texts))}. {task}, then run:")
    print(f"  fusewise check {shlex.quote(str(place))}")


def _drafts(chargers: Path | None) -> dict[str | None, str]:
    if chargers is None:
        return {None: files("csms.files").joinpath("starter.toml").read_text(encoding="utf-8")}
    from csms.files.chargers_file import read_wiring
    from csms.files.site_draft import draft_sites

    listed = read_wiring(chargers)
    note(*listed.notes)
    return draft_sites(listed.chargers, str(chargers))


def _write_new(texts: dict[Path, str]) -> None:
    try:
        for file in texts:
            if file.exists():
                raise InputError(f"{file} exists already and was left alone. Name another file.")
        for file, text in texts.items():
            if not file.parent.exists():
                file.parent.mkdir(parents=True)
            with file.open("x", encoding="utf-8") as output:
                output.write(text)
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}.") from None
