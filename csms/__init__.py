"""Talks and remembers: OCPP, the store, the API, pages, feeds and the command line."""

from typing import TYPE_CHECKING

from scheduler.lazy import lazily

__all__ = ["Settings", "load_site", "running"]

if TYPE_CHECKING:
    from csms.files.site_file import load_site
    from csms.server import running
    from csms.settings import Settings
else:
    __getattr__ = lazily(
        __name__,
        {"files.site_file": ["load_site"], "server": ["running"], "settings": ["Settings"]},
    )
