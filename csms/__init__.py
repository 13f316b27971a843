"""Talks and remembers: OCPP, the store, the API, pages, feeds and the command line."""

from typing import TYPE_CHECKING

from scheduler.lazy import lazily

if TYPE_CHECKING:
    from csms.files.site_file import load_site
    from csms.server import running
    from csms.settings import Settings

__all__ = ["Settings", "load_site", "running"]

__getattr__ = lazily(
    __name__,
    {"load_site": "csms.files.site_file", "running": "csms.server", "Settings": "csms.settings"},
)
