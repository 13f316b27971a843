"""Charger passwords, kept as salted HMACs under a key that is not in the database.

Passwords are long and held by machines, and a slow hash would cost minutes when a whole fleet
reconnects at once.
"""

import hmac
import secrets
from contextlib import suppress
from typing import Self

import sqlalchemy as sa

from csms.store.database import Database, upsert
from csms.store.tables import passwords


def digest_of(secret: bytes, key: bytes, salt: str | None = None) -> str:
    salt = salt or secrets.token_hex(16)
    return f"{salt}${hmac.digest(key, salt.encode() + secret, 'sha256').hex()}"


def matches(secret: bytes, digest: str, key: bytes) -> bool:
    return hmac.compare_digest(digest, digest_of(secret, key, salt=digest.partition("$")[0]))


class Passwords:
    """Checks come from memory, so chargers can reconnect while the database is away."""

    def __init__(self, database: Database, key: bytes, digests: dict[str, str]) -> None:
        self._database = database
        self._key = key
        self._digests = digests

    @classmethod
    async def load(cls, database: Database, key: bytes) -> Self:
        return cls(database, key, await database.read(_all_digests))

    def __contains__(self, charger: str) -> bool:
        return charger in self._digests

    async def set(self, charger: str, password: str) -> None:
        digests = " ".join(digest_of(form, self._key) for form in _forms_of(password))
        await self._database.write(upsert, passwords, [{"charger": charger, "digest": digests}])
        self._digests[charger] = digests

    def accepts(self, charger: str, password: bytes) -> bool:
        digests = self._digests.get(charger, "").split()
        return any(matches(password, digest, self._key) for digest in digests)


def _forms_of(password: str) -> list[bytes]:
    """OCPP gives a charger its AuthorizationKey in hex. Some log in with the bytes that it spells,
    as the errata ask, and others with the hex digits themselves."""
    forms = [password.encode()]
    if password.isalnum():
        with suppress(ValueError):
            forms.append(bytes.fromhex(password))
    return forms


def _all_digests(db: sa.Connection) -> dict[str, str]:
    return {row.charger: row.digest for row in db.execute(sa.select(passwords))}
