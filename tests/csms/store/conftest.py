import pytest

from csms.store.database import Database
from tests.harness.services import Postgres


@pytest.fixture(scope="package")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/fusewise.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
async def database(url):
    async with Database(url) as opened:
        yield opened
