"""Values over time: a site's prices, and the power target of a site or a group."""

import math
from typing import Literal, NamedTuple

import sqlalchemy as sa

from csms.store.tables import series
from scheduler.prices.series import Series, Span


class SeriesKey(NamedTuple):
    kind: Literal["prices", "target", "group-target"]
    owner: str


def load_series(db: sa.Connection, key: SeriesKey, start_s: float, end_s: float) -> Series:
    return _touching(db, key, start_s, end_s).between(start_s, end_s)


def has_series(db: sa.Connection, key: SeriesKey) -> bool:
    return db.execute(sa.select(series.c.start_s).where(_is(key)).limit(1)).first() is not None


def put_series(db: sa.Connection, key: SeriesKey, newer: Series) -> tuple[float, float] | None:
    """Lay `newer` over what is stored. Returns from when to when that changed anything."""
    old = _touching(db, key, newer.spans[0].start_s, newer.spans[-1].end_s)
    merged = old.updated(newer)
    if not (changed := set(merged) - set(old)):
        return None
    if old:
        starts_s = series.c.start_s.between(old.spans[0].start_s, old.spans[-1].start_s)
        db.execute(series.delete().where(_is(key), starts_s))
    db.execute(series.insert(), [key._asdict() | span._asdict() for span in merged])
    return min(changed).start_s, max(changed).end_s


def delete_series(db: sa.Connection, key: SeriesKey, ended_by_s: float = math.inf) -> None:
    db.execute(series.delete().where(_is(key), series.c.end_s <= ended_by_s))


def _is(key: SeriesKey) -> sa.ColumnElement[bool]:
    return sa.and_(series.c.kind == key.kind, series.c.owner == key.owner)


def _touching(db: sa.Connection, key: SeriesKey, start_s: float, end_s: float) -> Series:
    column = series.c
    # Spans never overlap, so only the last one to begin before `start_s` can reach past it.
    before = sa.select(sa.func.max(column.start_s)).where(_is(key), column.start_s <= start_s)
    first_s = db.execute(before).scalar()
    query = sa.select(column.start_s, column.end_s, column.value).where(
        _is(key),
        column.start_s >= (-math.inf if first_s is None else first_s),
        column.start_s < end_s,
        column.end_s > start_s,
    )
    return Series(Span(*row) for row in db.execute(query))
