"""The console, and how a picture is put on it."""

import asyncio
import io
import sys
from itertools import chain, repeat

from rich.console import Console, RenderableType
from rich.live import Live

_REDRAW_S = 0.5
_FIRST_PLAIN_S = (2, 2)
"""The first cars start within these pauses."""
_PLAIN_EVERY_S = 5
_PLAIN_WIDTH = 160


def open_console() -> Console:
    """A console on which names from files and chargers are never taken for markup."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    width = None if sys.stdout.isatty() else _PLAIN_WIDTH
    return Console(markup=False, emoji=False, highlight=False, width=width)


def print_picture(console: Console, picture: RenderableType) -> None:
    """Print without the padding that tables leave at the end of each line."""
    with console.capture() as capture:
        console.print(picture)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()), file=console.file)


async def show(console: Console, picture: RenderableType) -> None:
    """Draw a picture again and again until cancelled. In a pipe or file, do so less often."""
    if not console.is_interactive:
        for pause_s in chain(_FIRST_PLAIN_S, repeat(_PLAIN_EVERY_S)):
            await asyncio.sleep(pause_s)
            print_picture(console, picture)
            console.line()
    with Live(picture, console=console, auto_refresh=False) as live:
        while True:
            await asyncio.sleep(_REDRAW_S)
            live.refresh()
