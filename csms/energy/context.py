"""What the parts of a site's companion share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from csms.central.charger import Charger
from csms.central.live_site import LiveSite
from csms.store.backlog import Backlog
from csms.store.database import Database
from csms.store.journal import Journal
from csms.store.sessions import Session
from scheduler.control.controller import Controller
from scheduler.site.grid import ConnectorId
from scheduler.site.model import Site


@dataclass(frozen=True, slots=True)
class Storage:
    database: Database
    journal: Journal
    backlog: Backlog


@dataclass(frozen=True, slots=True)
class SiteContext:
    """Do not keep `site` or `controller`: a reload replaces both."""

    live: LiveSite
    chargers: Mapping[str, Charger]
    """Those of every site."""
    storage: Storage
    clock: Callable[[], float]

    @property
    def site(self) -> Site:
        return self.live.site

    @property
    def controller(self) -> Controller:
        return self.live.runner.controller

    def poke(self) -> None:
        self.live.runner.poke()

    def own_chargers(self) -> Iterator[Charger]:
        return (self.chargers[id] for id in self.site.chargers if id in self.chargers)

    def open_sessions(self) -> dict[ConnectorId, Session]:
        return {
            ConnectorId(charger.id, number): session
            for charger in self.own_chargers()
            for number, session in charger.book.open.items()
            if number
        }
