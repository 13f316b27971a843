"""Tags: who may charge, and what is known of their cars."""

from dataclasses import asdict, dataclass

import sqlalchemy as sa

from csms.store.database import upsert
from csms.store.tables import tags


@dataclass(frozen=True, slots=True)
class Tag:
    tag: str
    blocked: bool = False
    expires_s: float | None = None
    parent: str | None = None
    owner: str | None = None
    car: str | None = None
    concurrent: bool = True
    min_a: int | None = None
    can_pause: bool | None = None
    can_delay: bool | None = None
    can_vary: bool | None = None


_SELECT = sa.select(*(column for column in tags.c if column.name != "key"))


def tag_key(tag: str) -> str:
    """What two spellings of one tag share: OCPP ignores case, and some chargers add padding."""
    return "".join(filter(str.isprintable, tag)).strip().casefold()


def find_tag(db: sa.Connection, tag: str) -> Tag | None:
    row = db.execute(_SELECT.where(tags.c.key == tag_key(tag))).first()
    return Tag(**row._asdict()) if row else None


def list_tags(db: sa.Connection, after: str | None, limit: int) -> list[Tag]:
    """Tags in the order of their keys, beginning after the tag `after`."""
    query = _SELECT if after is None else _SELECT.where(tags.c.key > tag_key(after))
    return [Tag(**row._asdict()) for row in db.execute(query.order_by(tags.c.key).limit(limit))]


def put_tag(db: sa.Connection, tag: Tag) -> None:
    upsert(db, tags, [{"key": tag_key(tag.tag), **asdict(tag)}])


def delete_tag(db: sa.Connection, tag: str) -> bool:
    """Whether there was such a tag."""
    return db.execute(tags.delete().where(tags.c.key == tag_key(tag))).rowcount > 0
