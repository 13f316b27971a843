"""Hands a charger back. The controller moves it to its fallback share; we remove the rest."""

import math

from csms.steering.delivery import clear_own
from csms.steering.link import Link
from csms.steering.scripts import Script
from csms.steering.shapes import TX


def hand_back(link: Link) -> Script[None]:
    """A TxProfile that stayed would override whatever default the next backend sets."""
    while link.is_released:
        if not link.controller.is_handed_back(link.name) or not _has_session_profile(link):
            yield math.inf
            continue
        for connector in link.connectors:
            if not (yield from clear_own(link, TX, connector.id.number)):
                yield from link.sleep(4 * link.site.control.reply_timeout_s)


def release_state(link: Link, is_connected: bool) -> str | None:
    """Why the charger has not been handed back, or `None` if it has."""
    if not link.is_released:
        return "steered"
    if not link.controller.is_handed_back(link.name):
        return "unconfirmed" if is_connected else "offline"
    return "unconfirmed" if _has_session_profile(link) else None


def _has_session_profile(link: Link) -> bool:
    return any(link.has_session_profile(connector.id) for connector in link.connectors)
