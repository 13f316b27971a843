"""Alerts that are raised once and cleared once, however often their cause is seen."""

from scheduler.control.messages import Alert


class Alerts:
    def __init__(self) -> None:
        self._active: dict[tuple[str, str], Alert] = {}
        self.unsent: list[Alert] = []

    @property
    def active(self) -> list[Alert]:
        return list(self._active.values())

    def raise_(self, kind: str, subject: str, message: str) -> None:
        if (kind, subject) not in self._active:
            self._active[kind, subject] = alert = Alert(kind, subject, message)
            self.unsent.append(alert)

    def clear(self, kind: str, subject: str, message: str) -> None:
        if self._active.pop((kind, subject), None):
            self.unsent.append(Alert(kind, subject, message, "cleared"))

    def drain(self) -> list[Alert]:
        alerts, self.unsent = self.unsent, []
        return alerts
