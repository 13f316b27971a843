import pytest

from tests.csms.ocpp.support import Central


@pytest.fixture
async def central():
    central = Central()
    await central.start()
    yield central
    await central.stop()
