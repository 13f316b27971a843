"""The tags that may charge."""

from dataclasses import asdict
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Path
from pydantic import AfterValidator, Field, TypeAdapter

from csms.api.fields import Body, Flag, Text, Time, epoch_s
from csms.api.paging import Page, Paging
from csms.api.parts import TheDatabase
from csms.api.problems import not_found
from csms.central.views import moment
from csms.store import tags
from csms.store.tags import Tag, tag_key
from scheduler.site.model import MIN_CURRENT_A

router = APIRouter(prefix="/tags", tags=["tags"])

_KEY = TypeAdapter(str)


def _readable(tag: str) -> str:
    if not tag_key(tag) or not tag.isprintable():
        raise ValueError("A tag needs visible characters, and no invisible ones")
    return tag.strip()


TagInPath = Annotated[str, Path(max_length=255), AfterValidator(_readable)]


class TagSettings(Body):
    blocked: Flag = False
    expires_at: Time | None = None
    parent: Annotated[str, Field(max_length=20), AfterValidator(_readable)] | None = Field(
        None, description="Tags with the same parent may stop each other's sessions."
    )
    owner: Text | None = None
    car: Text | None = None
    concurrent: Flag = Field(True, description="It may charge several cars at once.")
    min_a: Annotated[int, Field(ge=MIN_CURRENT_A, le=80, strict=True)] | None = Field(
        None, description="The least current that its car charges well at."
    )
    can_pause: Flag | None = Field(None, description="Its car resumes after a limit of 0 A.")
    can_delay: Flag | None = Field(None, description="Its car starts after being kept waiting.")
    can_vary: Flag | None = Field(None, description="Its car takes changes of current.")


class TagView(TagSettings):
    tag: str


@router.get("")
async def list_tags(database: TheDatabase, paging: Paging) -> Page[TagView]:
    found = await database.read(tags.list_tags, paging.after(_KEY), paging.rows_needed)
    return paging.page(found, lambda tag: tag.tag, _view)


@router.get("/{tag:path}")
async def get_tag(tag: TagInPath, database: TheDatabase) -> TagView:
    found = await database.read(tags.find_tag, tag)
    if found is None:
        raise not_found("tag", tag)
    return _view(found)


@router.put("/{tag:path}")
async def put_tag(tag: TagInPath, settings: TagSettings, database: TheDatabase) -> TagView:
    """Add a tag, or replace all of its settings. Letter case does not matter."""
    stored = Tag(
        tag, expires_s=epoch_s(settings.expires_at), **settings.model_dump(exclude={"expires_at"})
    )
    await database.write(tags.put_tag, stored)
    return _view(stored)


@router.delete("/{tag:path}", status_code=HTTPStatus.NO_CONTENT)
async def delete_tag(tag: TagInPath, database: TheDatabase) -> None:
    """Its sessions stay on record."""
    if not await database.write(tags.delete_tag, tag):
        raise not_found("tag", tag)


def _view(tag: Tag) -> TagView:
    values = asdict(tag)
    return TagView(expires_at=moment(values.pop("expires_s")), **values)
