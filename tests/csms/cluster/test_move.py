import asyncio

import pytest
import sqlalchemy as sa

from csms.cluster.move import move_to_postgresql
from csms.settings import Settings
from csms.store.database import Database
from csms.store.folder import DataFolder
from csms.store.tables import bookings, metadata
from scheduler.errors import FusewiseError, InputError
from tests.harness import make_site, running_server
from tests.harness.server import TOKEN

BOOKING = {"site": "x", "tag_key": "", "arrival_s": 0, "departure_s": 0, "state": "", "details": ""}


def book_and_cancel(db):
    id = db.execute(bookings.insert().returning(bookings.c.id), BOOKING).scalar_one()
    db.execute(bookings.delete())
    return id


def contents(db):
    tables = (table for name, table in metadata.tables.items() if name != "sealed_secrets")
    return {table.name: set(db.execute(sa.select(table))) for table in tables}


async def test_an_installation_goes_on_in_postgresql_where_it_left_off(tmp_path, services):
    site, url = make_site(charger_auth="password"), services["database"]
    settings = Settings(data_dir=tmp_path / "old", api_token=TOKEN, database=None)
    async with running_server(settings.data_dir, site) as old:
        await old.put("/chargers/A/password", password="a long password")
        await old.put("/tags/a\\b", owner="Zoë \\N", blocked=True)
        charger = await old.connect("A", password="a long password")
        id = await charger.start()
        await charger.meter(id, wh=0.1)
        booking = await old.parts.database.write(book_and_cancel)
        with pytest.raises(FusewiseError, match="another server"):
            move_to_postgresql(settings, url)

    assert (await asyncio.to_thread(move_to_postgresql, settings, url))["sessions"] == 1
    with pytest.raises(InputError, match="used already"):
        move_to_postgresql(settings, url)
    async with Database(DataFolder(settings.data_dir).database_url) as old, Database(url) as new:
        assert await new.read(contents) == await old.read(contents)
        assert await new.write(book_and_cancel) == booking + 1

    async with running_server(tmp_path / "empty", site, **services) as node:
        charger = await node.connect("A", password="a long password")
        await charger.meter(id, wh=500)
        await charger.stop(id, 900)
        assert len((await node.get(f"/sessions/{id}/readings"))["items"]) == 2
        assert await charger.start() == id + 1
