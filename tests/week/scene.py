"""A small site with every feature on, and its prices, weather, building and drivers."""

import math
import random
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from scheduler.site.model import Site
from simulators.chargers.quirks import Quirks
from simulators.fleet import generate_fleet

HOUR_S = 3600
ZONE = ZoneInfo("Europe/Berlin")
CLOCK_CHANGE = datetime(2026, 10, 25, 3, tzinfo=ZONE)
HISTORY_DAYS = 21
METER_S = 60
FEE_PER_KWH, NIGHT_FEE_PER_KWH, TAX = 0.15, 0.08, 1.19

SITE = Site.model_validate(
    {
        "id": "yard",
        "timezone": ZONE.key,
        "charger_auth": "none",
        "peak_limit_kw": 21,
        "circuits": {
            "main": {"limit_a": 35, "other_load_a": [18, 14, 14]},
            "garage": {"parent": "main", "limit_a": 20},
        },
        "chargers": {
            "HOME-1": {"circuit": "garage"},
            "HOME-2": {"circuit": "garage", "phases": ["L2", "L3", "L1"]},
            "WORK-1": {"circuit": "main", "phases": ["L3", "L1", "L2"]},
            "WORK-2": {"circuit": "main", "phases": ["L2", "L3", "L1"]},
        },
        "meters": {"grid": {"circuit": "main", "stale_s": 3 * METER_S}},
        "control": {"meter_interval_s": METER_S},
        "solar": {"export_per_kwh": 0.08},
        "prices": {
            "fetch": "awattar",
            "zone": "DE-LU",
            "fee_per_kwh": FEE_PER_KWH,
            "tax_percent": 19,
            "tariff": [{"fee_per_kwh": NIGHT_FEE_PER_KWH, "start": "22:00", "end": "06:00"}],
        },
    }
)
QUIRKS = {
    "HOME-2": Quirks(resumes_after_reboot=True),
    "WORK-1": Quirks(units=("W",)),
    "WORK-2": Quirks(clock_error_s=20),
}


def local(time_s):
    return datetime.fromtimestamp(time_s, ZONE)


def market_per_mwh(time_s):
    rng = random.Random(time_s // HOUR_S)
    return round(60 + 70 * math.cos((local(time_s).hour - 19) * math.pi / 6) + rng.gauss(0, 15), 2)


def price_per_kwh(time_s):
    fee = FEE_PER_KWH if 6 <= local(time_s).hour < 22 else NIGHT_FEE_PER_KWH
    return (market_per_mwh(time_s) / 1000 + fee) * TAX


def published_until_s(now):
    today = local(now).replace(hour=0, minute=0, second=0, microsecond=0)
    return (today + timedelta(days=2 if local(now).hour >= 13 else 1)).timestamp()


def building_a(time_s):
    """Its load less the sun, by phase. Both change each half hour."""
    step = time_s // 1800
    rng, hour = random.Random(step), local(step * 1800).hour
    sun_a = 22 * max(0, math.sin((hour - 7) * math.pi / 11)) * rng.choice([1, 1, 1, 0.3])
    return [rng.uniform(2, most_a) - sun_a for most_a in SITE.circuits["main"].other_load_a]


def visits(start_s, end_s, seed):
    """Residents by night and commuters by day, from some weeks earlier, in order of arrival."""
    first_day = local(start_s).date() - timedelta(HISTORY_DAYS)
    days, found = (local(end_s).date() - first_day).days + 1, []
    for prefix, habit in (("HOME", "apartments"), ("WORK", "workplace")):
        chargers = {name: each for name, each in SITE.chargers.items() if name.startswith(prefix)}
        part = SITE.model_copy(update={"chargers": chargers})
        fleet = generate_fleet(part, first_day, habit=habit, days=days, seed=seed, cars_a_day=2)
        found += [replace(visit, tag=f"{prefix}-{visit.tag}") for visit in fleet]
    return sorted(found, key=lambda visit: visit.arrival_s)
