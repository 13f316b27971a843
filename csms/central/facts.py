"""One charger's topics, read from memory and written behind."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from csms.store.journal import Journal

Topic = TypeVar("Topic", bound=BaseModel)


class Facts:
    """Holds JSON text, which takes a tenth of the memory of the models.

    A topic is stored under the name of its class, so renaming one needs a migration.
    """

    __slots__ = ("_charger", "_journal", "_texts")

    def __init__(self, charger: str, journal: Journal, stored: Mapping[str, str]) -> None:
        self._charger = charger
        self._journal = journal
        self._texts = {sys.intern(name): text for name, text in stored.items()}

    def __len__(self) -> int:
        return len(self._texts)

    def get(self, topic: type[Topic]) -> Topic:
        """A copy, or the topic's defaults. All that an unreadable one held can be learnt again."""
        try:
            return topic.model_validate_json(self._texts.get(topic.__name__, "{}"))
        except ValidationError:
            return topic()

    def put(self, value: BaseModel) -> None:
        name, text = type(value).__name__, value.model_dump_json(exclude_defaults=True)
        if text != self._texts.get(name, "{}"):
            self._texts[name] = text
            self._journal.note_fact(self._charger, name, text)

    @contextmanager
    def edit(self, topic: type[Topic]) -> Iterator[Topic]:
        """Do not await inside, or another change may be lost."""
        value = self.get(topic)
        yield value
        self.put(value)
