"""Real PostgreSQL and Redis on free loopback ports. Both can be restarted."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
import redis

from tests.harness.programs import installed
from tests.harness.waiting import PATIENCE_S, free_port


class Postgres:
    """A context manager. It skips the test if PostgreSQL is not installed."""

    def __init__(self):
        self._psycopg = pytest.importorskip("psycopg")
        self._programs = Path(installed("postgres", package="postgresql")).resolve().parent
        self._port = free_port()
        self._as_user = {}

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="fusewise-postgres-"))
        if os.geteuid() == 0:  # PostgreSQL will not run as root.
            self._as_user = {"user": "nobody", "extra_groups": []}
            shutil.chown(self._folder, "nobody")
        initdb = [self._programs / "initdb", "-D", "data", "-U", "fusewise", "-A", "trust"]
        options = ["--no-sync", "--encoding", "UTF8", "--locale", "C"]
        subprocess.run(
            initdb + options, check=True, capture_output=True, cwd=self._folder, **self._as_user
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        options = ["-D", "data", "-h", "127.0.0.1", "-p", str(self._port), "-k", "", "-F"]
        self._process = subprocess.Popen(
            [self._programs / "postgres", *options],
            stderr=subprocess.DEVNULL,
            cwd=self._folder,
            **self._as_user,
        )
        _until_answered(lambda: self._execute("SELECT 1"), self._psycopg.OperationalError)

    def crash(self):
        """Stop with no checkpoint, so that the next start must recover."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait(PATIENCE_S)

    def new_database(self):
        """Its URL."""
        name = f"test_{secrets.token_hex(4)}"
        self._execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://fusewise@127.0.0.1:{self._port}/{name}"

    def _execute(self, statement):
        with self._psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(statement)


class Redis:
    """A context manager. It skips the test if neither Redis nor Valkey is installed."""

    def __init__(self):
        self._program = installed("redis-server", "valkey-server", package="redis-server")
        self._port = free_port()
        self.url = f"redis://127.0.0.1:{self._port}"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self._port), "--save", ""]
        self._process = subprocess.Popen([self._program, *options], stdout=subprocess.DEVNULL)
        with redis.Redis.from_url(self.url) as client:
            _until_answered(client.ping, redis.ConnectionError)

    def crash(self):
        self._process.kill()
        self._process.wait(PATIENCE_S)


def _until_answered(ask, refusal):
    deadline = time.monotonic() + PATIENCE_S
    while True:
        try:
            return ask()
        except refusal:
            assert time.monotonic() < deadline, "the server did not start"
            time.sleep(0.05)
