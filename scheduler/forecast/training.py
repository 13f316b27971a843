"""When a site's history is long enough to steer by."""

from collections.abc import Sequence

from scheduler.forecast.forecaster import Forecaster, PastSession
from scheduler.site.model import Site

FEWEST_STAYS = 20


def forecaster_to_steer_by(site: Site, stays: Sequence[PastSession]) -> Forecaster | None:
    """`None` while equal shares are the better guess."""
    return forecaster_of(site, stays) if len(stays) >= FEWEST_STAYS else None


def forecaster_of(site: Site, stays: Sequence[PastSession]) -> Forecaster:
    stay_s, energy_kwh = site.control.default_stay_s, site.control.default_energy_kwh
    return Forecaster(stays, site.timezone, default_stay_s=stay_s, default_energy_kwh=energy_kwh)
