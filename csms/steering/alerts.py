"""Raises each of steering's alerts once, and clears it once."""

from collections.abc import Container
from dataclasses import replace

from scheduler.control.messages import Alert


class Alerts:
    def __init__(self) -> None:
        self.standing: dict[tuple[str, str], Alert] = {}
        self.news: list[Alert] = []

    def set(self, kind: str, charger: str, message: str | None) -> None:
        """Raise the alert, or with no message clear it."""
        if message is None:
            if alert := self.standing.pop((kind, charger), None):
                self.news.append(replace(alert, state="cleared"))
        elif (kind, charger) not in self.standing:
            self.standing[kind, charger] = alert = Alert(kind, charger, message)
            self.news.append(alert)

    def keep_only(self, chargers: Container[str]) -> None:
        for kind, charger in tuple(self.standing):
            if charger not in chargers:
                self.set(kind, charger, None)
