import sqlite3
from contextlib import closing, contextmanager


@contextmanager
def locked_database(data_dir):
    """Holds SQLite's write lock, as another program might. Set `LOCK_WAIT_S` low beforehand."""
    with closing(sqlite3.connect(data_dir / "fusewise.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield
