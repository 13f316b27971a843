"""What each site's control must know after a restart: JSON values by key."""

import json
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from csms.store.database import upsert
from csms.store.tables import ledger

# These use `json` because orjson would turn an infinite time into null.


def load_ledger(db: sa.Connection, site: str) -> dict[str, Any]:
    rows = db.execute(sa.select(ledger.c.key, ledger.c.value).where(ledger.c.site == site))
    return {key: json.loads(value) for key, value in rows}


def save_ledger(db: sa.Connection, site: str, entries: Mapping[str, Any]) -> None:
    rows = [{"site": site, "key": key, "value": json.dumps(entries[key])} for key in entries]
    if rows:
        upsert(db, ledger, rows)
