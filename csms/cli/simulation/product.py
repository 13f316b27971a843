"""The server's own code, as the simulators are handed it."""

from csms.central.clock import ChargerClock
from csms.steering.presence import presence_of
from csms.steering.site_steering import SiteSteering
from simulators.virtual.steering import Product

PRODUCT = Product(SiteSteering, presence_of, ChargerClock)
