"""Wires the central system together, for `fusewise serve` or for use inside another program."""

import logging
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from csms.api.app import create_app
from csms.api.http_server import serving_http
from csms.api.parts import Parts
from csms.central import forgetting
from csms.central.background import in_background
from csms.central.errands import Errands
from csms.central.fleet import Fleet
from csms.central.gate import Gate
from csms.central.handlers.metering import Metering
from csms.central.handlers.security import Signing
from csms.central.handlers.transactions import Transactions
from csms.central.local_lists import LocalLists
from csms.central.routing import routing_table
from csms.central.site_files import SiteFiles
from csms.energy.services import energy_services
from csms.events.bus import EventBus
from csms.ocpp.listener import Listener
from csms.ocpp.tls import load_authority, server_context
from csms.pages.app import add_pages
from csms.records.service import open_records
from csms.settings import Settings
from csms.store.database import Database, StoreError
from csms.store.folder import KEY_FILE, TOKEN_FILE, DataFolder
from csms.store.journal import Journal
from csms.store.passwords import Passwords
from scheduler.control.views import SiteView
from scheduler.site.model import Site

__all__ = ["Server", "running"]

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Server:
    """A running central system."""

    ocpp_url: str
    """Chargers connect to this, followed by `/` and their identity."""
    http_url: str
    api_token: str = field(repr=False)
    parts: Parts
    ask_reload: Callable[[], None]

    def view(self, site: str) -> SiteView:
        return self.parts.fleet.sites[site].runner.controller.view(self.parts.clock())


@asynccontextmanager
async def running(
    sites: Sequence[Site | Path | str],
    settings: Settings,
    *,
    clock: Callable[[], float] = time.time,
) -> AsyncIterator[Server]:
    """Serve sites, site files and folders of them. Chargers can connect once this is entered.

    On leaving, replies that are owed are sent and everything is stored. Raises `FusewiseError`
    with the cause if the server cannot start.
    """
    site_files = SiteFiles(sites)
    loaded = await site_files.load()
    tls = None
    if settings.tls_cert:
        tls = server_context(settings.tls_cert, settings.tls_key, client_ca=settings.tls_client_ca)
    authority = None
    if settings.ca_cert:
        authority = load_authority(settings.ca_cert, settings.ca_key or settings.ca_cert)

    async with AsyncExitStack() as stack:
        folder = stack.enter_context(DataFolder(settings.data_dir))
        given = settings.api_token
        token = given.get_secret_value() if given else folder.secret(TOKEN_FILE)
        errands = Errands()
        parts = await _open_parts(stack, folder, settings, token, site_files, errands, clock)
        await parts.fleet.apply(loaded)

        listener = _listener(parts, Signing(authority, errands), errands)
        ocpp_port = await listener.start(settings.ocpp_host, settings.ocpp_port, tls=tls)
        stack.push_async_callback(listener.stop)
        ocpp_url = _url("wss" if tls else "ws", settings.ocpp_host, ocpp_port)
        app = create_app(parts)
        end_streams = add_pages(app, ocpp_url)
        http = serving_http(app, settings.http_host, settings.http_port)
        http_port = await stack.enter_async_context(http)
        stack.callback(end_streams)
        http_url = _url("http", settings.http_host, http_port)
        stack.enter_context(folder.announcing(http_url))
        watch = partial(site_files.watch, parts.fleet)
        await stack.enter_async_context(in_background("watching the site files", watch))
        yield Server(
            ocpp_url=ocpp_url,
            http_url=http_url,
            api_token=token,
            parts=parts,
            ask_reload=site_files.ask_reload,
        )


async def _open_parts(
    stack: AsyncExitStack,
    folder: DataFolder,
    settings: Settings,
    token: str,
    site_files: SiteFiles,
    errands: Errands,
    clock: Callable[[], float],
) -> Parts:
    """They close in the reverse order, so each outlasts those that use it."""
    bus = EventBus(clock)
    if settings.redis:
        from csms.events.redis_publisher import publishing_to_redis

        await stack.enter_async_context(publishing_to_redis(bus, settings.redis.get_secret_value()))
    url = settings.database.get_secret_value() if settings.database else folder.database_url
    database = await stack.enter_async_context(Database(url))
    passwords = await Passwords.load(database, folder.secret(KEY_FILE).encode())
    journal = Journal(database)
    stack.push_async_callback(_last_flush, journal)
    await stack.enter_async_context(in_background("storing readings", journal.run))
    mqtt = settings.mqtt.get_secret_value() if settings.mqtt else None
    energy = await stack.enter_async_context(
        energy_services(database, journal, bus, clock, mqtt, site_files.folders)
    )
    fleet = Fleet(database, journal, bus, clock, energy.accompany)
    stack.push_async_callback(fleet.close)
    stack.push_async_callback(errands.close)
    local_lists = LocalLists(fleet, database, errands)
    await local_lists.load()
    await stack.enter_async_context(in_background("keeping local lists", local_lists.run))
    records = await stack.enter_async_context(
        open_records(settings, folder, token, database, journal, fleet, bus, clock)
    )
    records.tags.on_change(local_lists.tags_changed)
    records.tags.on_opt_out(energy.forget)
    records.erasure.add("history", energy.erase)
    records.erasure.add("frames", partial(forgetting.erase_frames, fleet))
    records.erasure.add("reservations", partial(forgetting.erase_reservations, fleet, journal))
    records.retention.add_log(partial(forgetting.prune_logs, fleet))
    records.retention.add_history(energy.prune)
    return Parts(fleet, database, journal, passwords, local_lists, records, energy, bus, clock)


def _listener(parts: Parts, signing: Signing, errands: Errands) -> Listener:
    transactions = Transactions(
        parts.database, parts.journal, parts.fleet.open_sessions, parts.clock
    )
    routes = routing_table(transactions, Metering(parts.journal), signing, errands)
    gate = Gate(parts.fleet, parts.passwords, routes, parts.local_lists)
    return Listener(gate, gate.attach)


async def _last_flush(journal: Journal) -> None:
    try:
        await journal.flush()
    except StoreError as error:
        log.error("%d readings could not be stored: %s", journal.unwritten_readings, error)


def _url(scheme: str, host: str, port: int) -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
