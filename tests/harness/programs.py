"""Finds the system programs that some tests start."""

import os
import shutil
from pathlib import Path

import pytest


def installed(*names, package):
    """The first of `names` that is there. Without any, the test is skipped."""
    # Debian keeps servers off a user's PATH.
    elsewhere = ["/usr/sbin", *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)]
    path = os.pathsep.join(map(str, [*os.get_exec_path(), *elsewhere]))
    for name in names:
        if program := shutil.which(name, path=path):
            return program
    return pytest.skip(f"{names[0]} is not installed (on Debian: apt-get install {package})")
