"""`fusewise serve` as a process of its own, for signals and crashes."""

import asyncio
import os
import re
import signal
import sys

from tests.harness.server import TOKEN, Client
from tests.harness.waiting import PATIENCE_S, eventually

_READY = re.compile(r"connect to (\S+)/ocpp/.*the API is at (\S+)/api", re.DOTALL)


class ServeProcess:
    """`async with ServeProcess(data_dir, site_file) as serve`, then use `serve.client`.

    Ports are free ones unless `arguments` name others. `log` holds all that it has printed.
    """

    def __init__(self, data_dir, *arguments, env=None):
        self._arguments = [str(argument) for argument in arguments]
        self._env = {
            **{key: text for key, text in os.environ.items() if not key.startswith("FUSEWISE_")},
            "FUSEWISE_DATA_DIR": str(data_dir),
            "FUSEWISE_OCPP_HOST": "127.0.0.1",
            "FUSEWISE_OCPP_PORT": "0",
            "FUSEWISE_HTTP_PORT": "0",
            "FUSEWISE_API_TOKEN": TOKEN,
            **(env or {}),
        }
        self.log = ""
        self.client = None

    async def __aenter__(self):
        await self.launch()
        try:
            await eventually(lambda: _READY.search(self.log) or self._logging.done(), 60)
            ready = _READY.search(self.log)
            assert ready, f"serve did not start:\n{self.log}"
        except BaseException:
            await self.stop(signal.SIGKILL)
            raise
        self.client = Client(*ready.groups(), self._env["FUSEWISE_API_TOKEN"])
        return self

    async def __aexit__(self, *_):
        await self.stop(signal.SIGKILL)
        await self.client.close()

    async def launch(self):
        """Start it without waiting for it to be ready."""
        self.process = await asyncio.create_subprocess_exec(
            *[sys.executable, "-m", "csms", "serve", *self._arguments],
            env=self._env,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
        )
        self._logging = asyncio.create_task(self._read_log())

    async def stop(self, signal_number=signal.SIGTERM):
        """Returns its exit status."""
        if self.process.returncode is None:
            self.process.send_signal(signal_number)
        return await self.exit_status()

    async def exit_status(self):
        await asyncio.wait_for(self._logging, PATIENCE_S)
        return await self.process.wait()

    async def _read_log(self):
        async for line in self.process.stdout:
            self.log += line.decode()
