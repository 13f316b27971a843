"""Small sites for the simulators' tests."""

from scheduler.site.grid import Grid
from scheduler.site.model import Site


def site_of(limit_a=32, /, *, chargers=None, **more):
    chargers = {name: {"circuit": "main", **keys} for name, keys in (chargers or {"A": {}}).items()}
    circuits = {"main": {"limit_a": limit_a}}
    return Site.model_validate({"circuits": circuits, "chargers": chargers, **more})


def connectors(**keys):
    return Grid(site_of(500, chargers={"A": keys})).connectors_of("A")
