import os
import shutil

import pytest

from tests.csms.feeds.support import Mosquitto


@pytest.fixture
async def mosquitto(tmp_path):
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if program is None:
        pytest.skip("Mosquitto is not installed (on Debian: apt-get install mosquitto)")
    broker = Mosquitto(program, tmp_path)
    await broker.start()
    yield broker
    await broker.kill()
