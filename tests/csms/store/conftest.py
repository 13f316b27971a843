import pytest

from csms.store.database import Database


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path}/fusewise.db"


@pytest.fixture
async def database(url):
    async with Database(url) as opened:
        yield opened
