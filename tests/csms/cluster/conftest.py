import pytest

from tests.harness.services import Postgres, Redis


@pytest.fixture(scope="package")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="package")
def redis():
    with Redis() as server:
        yield server


@pytest.fixture
def services(postgres, redis):
    """The settings of a node of a new cluster."""
    return {"database": postgres.new_database(), "redis": redis.url}
