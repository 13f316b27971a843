"""The log of the grid operator's caps."""

from typing import NamedTuple

import sqlalchemy as sa

from csms.store.tables import caps


class LoggedCap(NamedTuple):
    source: str
    set_s: float
    limit_kw: float | None
    """`None` where a cap was lifted."""
    until_s: float | None


def log_cap(db: sa.Connection, site: str, cap: LoggedCap) -> None:
    db.execute(caps.insert(), {"site": site, **cap._asdict()})


def list_caps(
    db: sa.Connection, site: str, before: int | None, limit: int
) -> list[tuple[int, LoggedCap]]:
    """With their ids, newest first."""
    query = sa.select(caps.c.id, *(caps.c[name] for name in LoggedCap._fields))
    query = query.where(caps.c.site == site).order_by(caps.c.id.desc()).limit(limit)
    if before is not None:
        query = query.where(caps.c.id < before)
    return [(row[0], LoggedCap(*row[1:])) for row in db.execute(query)]
