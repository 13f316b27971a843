"""The OpenAPI document: the page that shows it, and requests that are generated from it."""

import asyncio
import re

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis.checks import not_a_server_error

pytestmark = pytest.mark.asyncio(loop_scope="module")

KNOWN = {"site": "test", "charger": "A", "meter": "grid", "id": 1}
FUZZED = r"^/api/v1/(sessions|tags|tokens|erasures|chargers)"
"""The rest wait for chargers, or have bodies that take seconds to generate."""


async def test_the_documentation_page_needs_no_other_host(server):
    page = (await server.api.get(f"{server.http_url}/docs")).raise_for_status().text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert ("//" not in page, len(assets)) == (True, 3)
    for asset in assets:
        assert (await server.api.head(server.http_url + asset)).status_code == 200


async def test_no_generated_request_is_a_server_error(server):
    charger = await server.connect("A")
    await charger.start()
    headers = {"Authorization": server.api.headers["Authorization"]}
    schema = schemathesis.openapi.from_dict(await server.get(f"{server.http_url}/openapi.json"))
    operations = [found.ok() for found in schema.include(path_regex=FUZZED).get_all_operations()]
    assert len(operations) > 20

    def fuzz(operation):
        @settings(max_examples=4, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
        @given(operation.as_strategy())
        def send(case):
            case.path_parameters = {k: KNOWN.get(k, v) for k, v in case.path_parameters.items()}
            case.call_and_validate(server.http_url, headers=headers, checks=[not_a_server_error])

        send()

    for operation in operations:
        await asyncio.to_thread(fuzz, operation)
