"""Brings a database up to the tables of this version."""

import threading
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from scheduler.errors import FusewiseError

_ALEMBIC = threading.Lock()
"""Its context is a global."""
_ADVISORY_LOCK = int.from_bytes(b"fusewise")


class NewerDatabaseError(FusewiseError):
    """A later version of Fusewise has changed the tables. Nothing was touched."""


def alembic_config(db: sa.Connection) -> Config:
    config = Config(attributes={"connection": db})
    folder = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    return config


def migrate(db: sa.Connection) -> None:
    """Any number of servers may do this at once."""
    if db.dialect.name == "postgresql":
        # Loading Alembic's scripts can take a busy machine longer than a transaction may idle.
        db.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '60s'")
        db.execute(sa.select(sa.func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
    with _ALEMBIC:
        _upgrade(db)


def _upgrade(db: sa.Connection) -> None:
    config = alembic_config(db)
    scripts = ScriptDirectory.from_config(config)
    current = MigrationContext.configure(db).get_current_revision()
    if current == scripts.get_current_head():
        return
    if current is not None and current not in {step.revision for step in scripts.walk_revisions()}:
        raise NewerDatabaseError(
            f"the database was written by a newer Fusewise (its schema is {current}, and this"
            f" version knows up to {scripts.get_current_head()}). Upgrade, or restore a backup."
        )
    if db.dialect.name == "sqlite":
        # The driver opens no transaction for DDL, and a crash would leave half of the tables.
        db.exec_driver_sql("BEGIN IMMEDIATE")
    command.upgrade(config, "head")
