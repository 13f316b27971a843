"""Nodes inside the test's own event loop."""

from contextlib import asynccontextmanager

from tests.harness import eventually, make_site, running_server


def site_of(id, chargers, **keys):
    return make_site(id=id, chargers={name: {"circuit": "main"} for name in chargers}, **keys)


async def until_running(node, *sites):
    await eventually(lambda: node.parts.fleet.sites.keys() == set(sites))


@asynccontextmanager
async def two_nodes(folder, services, **keys):
    """The first runs the site `east` with chargers A and B, and the second `west` with C and D."""
    sites = site_of("east", "AB", **keys), site_of("west", "CD", **keys)
    async with (
        running_server(folder / "1", *sites, **services) as first,
        running_server(folder / "2", *sites, **services) as second,
    ):
        await eventually(lambda: len(first.parts.fleet.sites) == len(second.parts.fleet.sites) == 1)
        yield (first, second) if "east" in first.parts.fleet.sites else (second, first)
