"""What each site drew, a row a minute."""

from typing import NamedTuple

import sqlalchemy as sa

from csms.store.bulk import upsert
from csms.store.tables import loads

KEPT_S = 35 * 86_400


class Load(NamedTuple):
    """Powers are means, and currents the highest on the main circuit."""

    start_s: float
    charging_kw: float
    other_kw: float | None
    l1_a: float
    l2_a: float
    l3_a: float
    cap_kw: float | None
    target_kw: float | None


def put_load(db: sa.Connection, site: str, load: Load) -> None:
    upsert(db, loads, [{"site": site, **load._asdict()}])
    db.execute(loads.delete().where(loads.c.site == site, loads.c.start_s < load.start_s - KEPT_S))


def list_loads(db: sa.Connection, site: str, since_s: float, until_s: float) -> list[Load]:
    query = sa.select(*(loads.c[name] for name in Load._fields)).order_by(loads.c.start_s)
    within = loads.c.start_s >= since_s, loads.c.start_s < until_s
    return [Load(*row) for row in db.execute(query.where(loads.c.site == site, *within))]
