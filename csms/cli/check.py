"""`fusewise check`: validates site files, and explains them."""

import time
from pathlib import Path
from typing import Annotated

import typer


def add_commands(app: typer.Typer) -> None:
    app.command()(check)


def check(
    sites: Annotated[
        list[Path], typer.Argument(metavar="SITE...", help="Site files, or folders of them.")
    ],
) -> None:
    """Validate site files, draw the fuse tree, and say what happens with the server gone."""
    from csms.cli.screens.site_report import site_report
    from csms.cli.screens.terminal import open_console, print_picture
    from csms.files.site_file import load_sites, site_paths

    console = open_console()
    paths = site_paths(sites)
    for number, (path, site) in enumerate(zip(paths, load_sites(paths), strict=True)):
        if number:
            console.line(2)
        print_picture(console, site_report(site, path.parent, time.time()))
