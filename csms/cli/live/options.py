"""The options that `emulate` and `demo` share."""

import math
from typing import Annotated

import typer


def finite(value: float | None) -> float | None:
    """Typer's ranges let "nan" through."""
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("must be a finite number.")
    return value


Duration = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", min=1, callback=finite, help="Stop after this long. Default: at Ctrl-C."
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", help="Picks the cars.")]
