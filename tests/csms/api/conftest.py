import pytest_asyncio

from tests.harness import make_site, running_server


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def server(tmp_path_factory):
    site = make_site(
        circuits={"main": {"limit_a": 63, "other_load_a": 20}},
        meters={"grid": {"circuit": "main"}},
    )
    other = make_site(id="yard", chargers={"Y": {"circuit": "main"}})
    async with running_server(tmp_path_factory.mktemp("data"), site, other) as running:
        yield running
