"""How long `fusewise --help` and `fusewise serve` take, and an idle server's memory.

A first run compiles the bytecode, as pip does when it installs, and is not counted. Each server
starts on an empty data folder, so it creates its database too.
"""

import argparse
import asyncio
import os
import statistics
import subprocess
import sys
import tempfile
import time

from live_load import Installation, run

IDLE_S = 3


def ask_for_help():
    began_s, before = time.monotonic(), os.times()
    subprocess.run([sys.executable, "-m", "csms", "--help"], check=True, capture_output=True)
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    return {"--help, s": time.monotonic() - began_s, "--help, CPU s": cpu_s}


async def serve():
    with tempfile.TemporaryDirectory() as folder:
        small = Installation(folder)
        small.add_site("site", [f"CP{n}" for n in range(10)], 63)
        began_s = time.monotonic()
        with small.serving() as process:
            await small.ready()
            figures = {"ready, s": time.monotonic() - began_s, "ready, CPU s": process.cpu_s()}
            await asyncio.sleep(IDLE_S)
            return figures | {"idle, MB": process.resident_kib() * 1024 / 1e6}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as bytecode:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.setdefault("PYTHONPYCACHEPREFIX", bytecode)
        _, *runs = [ask_for_help() | run(serve()) for _ in range(options.runs + 1)]
    for name in runs[0]:
        values = [each[name] for each in runs]
        print(
            f"{name:14} {statistics.median(values):6.2f} ({min(values):.2f} to {max(values):.2f})"
        )


if __name__ == "__main__":
    main()
