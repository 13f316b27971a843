"""What sessions cost, and what it takes to work that out."""

from collections.abc import Mapping

import sqlalchemy as sa

from csms.store.tables import readings, sessions

LONGEST_STAY_S = 62 * 86_400
"""Bounds the search for the sessions that a price bears on."""

_UPDATE = sessions.update().where(sessions.c.id == sa.bindparam("session"))


def ended_sessions(
    db: sa.Connection, site: str, start_s: float, end_s: float, *, only_without_cost: bool
) -> list[int]:
    """The ids of those that were running at some time between the two."""
    column = sessions.c
    query = sa.select(column.id).where(
        column.site == site,
        column.started_s.between(start_s - LONGEST_STAY_S, end_s),
        column.stopped_s >= start_s,
    )
    return list(db.scalars(query.where(column.cost.is_(None)) if only_without_cost else query))


def registers_of(db: sa.Connection, session: int) -> list[tuple[float | None, float, float]]:
    """For each reading: the charger's stamp, when it arrived, and the register in Wh."""
    column = readings.c
    query = sa.select(column.stamp_s, column.received_s, column.register_wh).order_by(column.id)
    query = query.where(column.session == session, column.register_wh.is_not(None))
    return [(row[0], row[1], row[2]) for row in db.execute(query)]


def put_costs(db: sa.Connection, costs: Mapping[int, float | None], currency: str) -> None:
    rows = [
        {"session": id, "cost": cost, "currency": None if cost is None else currency}
        for id, cost in costs.items()
    ]
    if rows:
        db.execute(_UPDATE, rows)
