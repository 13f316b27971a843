"""What every section of a site file is made of."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from scheduler.errors import SiteError


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def check_choice(path: tuple[str, ...], value: str, known: Iterable[str], noun: str) -> None:
    """Raise `SiteError`, with the nearest name, unless `value` is one of `known`."""
    if value in known:
        return
    names = {name.casefold(): name for name in known}
    if near := get_close_matches(value.casefold(), names, n=1):
        fix = f'Did you mean "{names[near[0]]}"?'
    else:
        fix = f"Choose from: {', '.join(list(names.values())[:12])}."
    raise SiteError(path, f'there is no {noun} "{value}"', fix)


def _one_topic(topic: str) -> str:
    if "+" in topic or "#" in topic:
        raise SiteError((), "a topic cannot hold the wildcard + or #", "Give the whole topic.")
    if not topic.isprintable() or topic != topic.strip():
        cause = "a topic cannot hold a control character, or start or end with a space"
        raise SiteError((), cause, "Remove it.")
    return topic


Seconds = Annotated[float, Field(ge=1, le=31 * 86_400, strict=True)]
Kilowatts = Annotated[float, Field(gt=0, le=1e6, strict=True)]
PerKwh = Annotated[float, Field(ge=-1e6, le=1e6, strict=True)]
Percent = Annotated[float, Field(ge=0, le=100, strict=True)]
Topic = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_one_topic)]
JsonPath = Annotated[str, Field(min_length=1, max_length=200)]
"""Keys and list positions joined by dots, such as "ENERGY.Power.0". A lone dot is the payload."""
