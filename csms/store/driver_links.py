"""Drivers' private links. A tag has at most one, and only its digest is kept."""

import hashlib
import secrets

import sqlalchemy as sa

from csms.store.bulk import upsert
from csms.store.tables import driver_links
from csms.store.tags import Tag, find_tag, tag_key


def new_link(db: sa.Connection, tag: str, now: float) -> str | None:
    """The secret of a link that replaces the tag's earlier one; `None` if there is no such tag."""
    if find_tag(db, tag) is None:
        return None
    secret = secrets.token_urlsafe(24)
    upsert(db, driver_links, [{"key": tag_key(tag), "digest": _digest(secret), "created_s": now}])
    return secret


def link_created_s(db: sa.Connection, tag: str) -> float | None:
    query = sa.select(driver_links.c.created_s).where(driver_links.c.key == tag_key(tag))
    created_s: float | None = db.scalar(query)
    return created_s


def revoke_link(db: sa.Connection, tag: str) -> bool:
    """Whether there was one."""
    return db.execute(driver_links.delete().where(driver_links.c.key == tag_key(tag))).rowcount > 0


def tag_of_link(db: sa.Connection, secret: str) -> Tag | None:
    key = db.scalar(sa.select(driver_links.c.key).where(driver_links.c.digest == _digest(secret)))
    return None if key is None else find_tag(db, key)


def _digest(secret: str) -> str:
    """192 random bits cannot be guessed, so they need no salt, and the digest can be looked up."""
    return hashlib.sha256(secret.encode()).hexdigest()
