"""Runs the `fusewise` command, in this process or in one of its own."""

import asyncio
import sys
from contextlib import asynccontextmanager

import pytest

from csms.cli import main


def run(capsys, *arguments, status=0):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as raised:
        patch.setattr(sys, "argv", ["fusewise", *map(str, arguments)])
        main()
    output = capsys.readouterr()
    assert raised.value.code == status, output.err
    return output


@asynccontextmanager
async def started(*arguments, **options):
    """A process with both outputs piped, which is killed if it outlives the block."""
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "csms", *map(str, arguments), stdout=pipe, stderr=pipe, **options
    )
    try:
        async with asyncio.timeout(90):
            yield process
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
