"""Meter readings, one row for each moment that a charger sampled."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import sqlalchemy as sa

from csms.store.tables import readings

_ROWS_A_STATEMENT = (256, 64, 16, 4, 1)
"""Only a few sizes, so that the driver keeps each statement prepared."""


class StoredReading(NamedTuple):
    session: int | None
    """`None` if it belongs to no session that we know."""
    charger: str
    connector: int | None
    transaction_id: int | None
    stamp_s: float | None
    received_s: float
    register_wh: float | None
    power_w: float | None
    l1_a: float | None
    """This and the next two are on the charger's terminals, as it measured them."""
    l2_a: float | None
    l3_a: float | None
    soc_percent: float | None
    signed: str | None
    """A JSON list of the signed values, each verbatim."""
    limit_a: float | None = None
    """The limit that the charger had confirmed. Unknown for a reading that came late."""


def insert_readings(db: sa.Connection, rows: Sequence[StoredReading]) -> None:
    """The busiest statement, so it goes straight to the driver, many rows at a time.

    A thread that writes row by row must win the interpreter back from the event loop after each.
    """
    mark = "?" if db.dialect.paramstyle == "qmark" else "%s"
    head = f"INSERT INTO {readings.name} ({', '.join(StoredReading._fields)}) VALUES "
    marks = f"({', '.join([mark] * len(StoredReading._fields))})"
    done = 0
    for size in _ROWS_A_STATEMENT:
        while len(rows) - done >= size:
            values = tuple(chain.from_iterable(rows[done : done + size]))
            db.exec_driver_sql(head + ", ".join([marks] * size), values)
            done += size


def list_readings(
    db: sa.Connection, session: int, after: int | None, limit: int
) -> list[tuple[int, StoredReading]]:
    """A session's readings with their ids, in the order that they arrived."""
    query = sa.select(readings.c.id, *(readings.c[name] for name in StoredReading._fields))
    query = query.where(readings.c.session == session, readings.c.id > (after or 0))
    rows = db.execute(query.order_by(readings.c.id).limit(limit))
    return [(row[0], StoredReading(*row[1:])) for row in rows]
