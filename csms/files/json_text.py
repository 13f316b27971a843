"""Reads JSON, and says where and why it is wrong."""

import json
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from csms.files.mistakes import find_mistakes, listing
from csms.files.text import Text
from scheduler.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def parse_json(text: Text) -> Any:
    """Raises `InputError`."""
    if not text.content.strip():
        raise InputError(f"{text.source}: is empty.")
    try:
        return json.loads(text.content)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{text.source}, line {error.lineno}, column {error.colno}: not valid JSON "
            f"({error.msg}). JSON has straight double quotes, no comments and no trailing commas."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{text.source}: a value is too long or nested too deeply.") from None


def parse_model(text: Text, model: type[Model]) -> Model:
    """Read a JSON document as `model`. Raises `InputError`."""
    try:
        return model.model_validate(parse_json(text))
    except ValidationError as error:
        mistakes = find_mistakes(error.errors(), model)
        raise InputError(listing([f"{text.source}: {mistake}" for mistake in mistakes])) from None
