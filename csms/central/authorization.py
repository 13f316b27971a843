"""Whether a tag may charge, and what is known of its car."""

from collections.abc import Iterable
from dataclasses import fields

from csms.ocpp.times import format_time
from csms.ocpp.values import Payload
from csms.store.sessions import Session
from csms.store.tags import Tag, tag_key
from scheduler.planning.problem import Traits
from scheduler.site.model import Site


def status_of(tag: Tag | None, site: Site, now: float) -> str:
    if site.tag_auth == "none":
        return "Accepted"
    if tag is None:
        return "Invalid"
    if tag.blocked:
        return "Blocked"
    return "Expired" if tag.expires_s is not None and tag.expires_s <= now else "Accepted"


def is_in_use(tag: Tag, others: Iterable[Session]) -> bool:
    key = tag_key(tag.tag)
    return any(
        other.tag_status == "Accepted" and tag_key(other.tag or "") == key for other in others
    )


def id_tag_info(status: str, tag: Tag | None, site: Site) -> Payload:
    info = {"status": status}
    if tag and tag.expires_s is not None and site.tag_auth == "list":
        info["expiryDate"] = format_time(tag.expires_s)
    if tag and tag.parent:
        info["parentIdTag"] = tag.parent
    return info


def traits_of(tag: Tag | None) -> Traits:
    stated = {field.name: getattr(tag, field.name, None) for field in fields(Traits)}
    return Traits(**{name: value for name, value in stated.items() if value is not None})
