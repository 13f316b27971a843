"""The file that `simulate --trace` writes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

from scheduler.errors import FusewiseError, InputError
from simulators.replay.result import TraceRow


def paths(
    trace: Path | None, strategies: Sequence[str], *, inputs: Sequence[Path | None]
) -> dict[str, Path]:
    """The first strategy gets the named file, and each further one a file beside it."""
    if trace is None:
        return {}
    if trace.is_dir():
        raise InputError(f"--trace {trace}: is a folder. Name a file in it.")
    first, *others = strategies
    found = {first: trace} | {name: trace.with_stem(f"{trace.stem}-{name}") for name in others}
    for path in found.values():
        if path.exists() and any(given and path.samefile(given) for given in inputs):
            raise InputError(f"--trace {path}: that would overwrite an input file.")
    return found


def notes(paths: Mapping[str, Path]) -> list[str]:
    if len(paths) < 2:
        return []
    return [f"The trace of {name} goes to {path}." for name, path in paths.items()]


@contextmanager
def writer(path: Path | None, timezone: str) -> Iterator[Callable[[TraceRow], object] | None]:
    if path is None:
        yield None
        return
    zone = ZoneInfo(timezone)

    @lru_cache(maxsize=1)
    def spell(time_s: int) -> str:
        return datetime.fromtimestamp(time_s, zone).isoformat()

    def write(row: TraceRow) -> None:
        l1, l2, l3 = row.currents_a
        file.write(f"{spell(row.time_s)},{row.row},{row.limit_a:g},{l1:.7g},{l2:.7g},{l3:.7g}\n")

    try:
        file = path.open("w", encoding="utf-8")
    except OSError as error:
        raise InputError(f"--trace {path}: cannot be written: {error.strerror}.") from None
    try:
        with file:
            file.write("time,row,limit_a,l1_a,l2_a,l3_a\n")
            yield write
    except OSError as error:
        raise FusewiseError(f"{path}: the trace is incomplete: {error.strerror}.") from None
