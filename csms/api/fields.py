"""Types that request bodies and parameters share."""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

_EARLIEST = datetime(1970, 1, 1, tzinfo=UTC)
_LATEST = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)


class Body(BaseModel):
    """A misspelt key is refused, since ignoring `blokced` would let the tag charge."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def _in_range(time: datetime) -> datetime:
    if not _EARLIEST <= time <= _LATEST:
        raise ValueError("The year must be from 1970 to 9999")
    return time


def _one_line(text: str) -> str:
    if any(character < " " for character in text):
        raise ValueError("Control characters are not allowed")
    return text


Time = Annotated[AwareDatetime, AfterValidator(_in_range)]
Text = Annotated[str, Field(max_length=500), AfterValidator(_one_line)]
Flag = Annotated[bool, Field(strict=True)]


def epoch_s(time: datetime | None) -> float | None:
    return None if time is None else time.timestamp()
