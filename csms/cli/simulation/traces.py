"""The file that `simulate --trace` writes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

from csms.cli.output_files import check_writable
from scheduler.errors import FusewiseError
from simulators.replay.result import TraceRow


def paths(trace: Path, strategies: Sequence[str], inputs: Sequence[Path | None]) -> dict[str, Path]:
    """The first strategy gets the named file, and each further one a file beside it."""
    found = {}
    for place, name in enumerate(strategies):
        found[name] = trace.with_stem(f"{trace.stem}-{name}") if place else trace
        check_writable("--trace", found[name], inputs)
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
        with path.open("w", encoding="utf-8") as file:
            file.write("time,row,limit_a,l1_a,l2_a,l3_a\n")
            yield write
    except OSError as error:
        raise FusewiseError(f"{path}: the trace is incomplete: {error.strerror}.") from None
