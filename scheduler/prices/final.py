"""What a site really pays for a kWh."""

from zoneinfo import ZoneInfo

from scheduler.prices.series import Series, Span
from scheduler.prices.tariff import tariff_series
from scheduler.site.model import Site


def final_prices(site: Site, market: Series, start_s: float, end_s: float) -> Series:
    """(price + fee) × (1 + tax) between two finite times, and a gap where there is no price.

    `market` is what came from files, fetches, MQTT or the API, in the site's currency. The site's
    tariff stands in wherever that is unknown.
    """
    prices, known = site.prices, market.between(start_s, end_s)
    if prices is None or start_s >= end_s:
        return known
    zone = ZoneInfo(site.timezone)
    rates = [(p, p.price_per_kwh) for p in prices.tariff if p.price_per_kwh is not None]
    fee_rates = [(p, p.fee_per_kwh) for p in prices.tariff if p.fee_per_kwh is not None]
    energy = tariff_series(rates, zone, start_s, end_s).updated(known)
    usual_fee = Series([Span(start_s, end_s, prices.fee_per_kwh)])
    fees = usual_fee.updated(tariff_series(fee_rates, zone, start_s, end_s))
    return energy.plus(fees).scaled(1 + prices.tax_percent / 100)
