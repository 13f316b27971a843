import random

import pytest

from csms.central.list_updates import LAST_VERSION, Listed, edition_of, updates, withdraws_a_tag
from tests.harness import eventually, make_site, running_server

SITE = make_site(tag_auth="list")


class Memory:
    """A charger's local list."""

    def __init__(self, most=10, at_once=2, version=0):
        self.tags, self.version, self.most, self.at_once = {}, version, most, at_once
        keys = {"LocalAuthListMaxLength": most, "SendLocalListMaxLength": at_once}
        settings = [{"key": key, "value": str(value)} for key, value in keys.items()]
        self.answers = {
            "GetConfiguration": {"configurationKey": settings},
            "GetLocalListVersion": lambda _: {"listVersion": self.version},
            "SendLocalList": self.take,
        }

    def take(self, call):
        items, is_full = call["localAuthorizationList"], call["updateType"] == "Full"
        if not is_full and call["listVersion"] <= self.version:
            return {"status": "VersionMismatch"}
        tags = {} if is_full else dict(self.tags)
        tags |= {item["idTag"]: item.get("idTagInfo", {}).get("status") for item in items}
        tags = {tag: status for tag, status in tags.items() if status}
        if len(items) > self.at_once or len(tags) > self.most:
            return {"status": "Failed"}
        self.tags, self.version = tags, call["listVersion"]
        return {"status": "Accepted"}


@pytest.fixture
async def server(tmp_path, monkeypatch):
    monkeypatch.setattr("csms.central.local_lists.BURST_S", 0)
    async with running_server(tmp_path, SITE) as running:
        for tag in "XYZ":
            await running.put(f"/tags/{tag}")
        yield running


async def in_step(server, memory):
    charger = await server.connect("A", answers=memory.answers)

    async def is_done():
        return (await server.get("/chargers/A"))["local_list"]["tags"] == min(3, memory.most)

    await eventually(is_done)
    return charger


async def test_a_blocked_tag_goes_as_a_difference_and_clears_every_cache(server):
    memory = Memory()
    charger, listless = await in_step(server, memory), await server.connect("B")
    assert memory.tags == dict.fromkeys("XYZ", "Accepted")
    assert not charger.calls("ClearCache")
    await server.put("/tags/Y", blocked=True)
    await eventually(lambda: memory.tags["Y"] == "Blocked" and listless.calls("ClearCache"))
    assert len(charger.calls("SendLocalList")[-1]["localAuthorizationList"]) == 1
    assert charger.calls("ClearCache") == [{}]
    assert not listless.calls("GetLocalListVersion")


async def test_an_absent_charger_catches_up_when_it_returns(server):
    memory = Memory()
    await (await in_step(server, memory)).close()
    await server.api.delete("/tags/X")
    charger = await server.connect("A", answers=memory.answers)
    await eventually(lambda: set(memory.tags) == {"Y", "Z"} and charger.calls("ClearCache"))


async def test_a_list_that_the_charger_has_lost_is_sent_whole(server):
    memory = Memory()
    charger = await in_step(server, memory)
    memory.tags, memory.version = {}, 0
    await charger.boot()
    await eventually(lambda: set(memory.tags) == set("XYZ"))


async def test_tags_with_no_room_raise_an_alert(server):
    await in_step(server, Memory(most=2))
    [alert] = await eventually(lambda: server.alerts("local-list"))
    assert "no room for 1" in alert["message"]


async def test_an_operators_own_list_stays_until_it_is_handed_back(server):
    memory = Memory()
    charger = await in_step(server, memory)
    own = [{"idTag": "OWN", "idTagInfo": {"status": "Accepted"}}]
    await server.call(
        "A", "SendLocalList", listVersion=50, updateType="Full", localAuthorizationList=own
    )
    await server.put("/tags/X", blocked=True)
    await eventually(lambda: charger.calls("ClearCache"))
    await server.call("A", "GetLocalListVersion")
    assert set(memory.tags) == {"OWN"}
    await server.api.post("/chargers/A/local-list/sync")
    await eventually(lambda: set(memory.tags) == set("XYZ"))


async def test_nothing_is_sent_unasked_with_the_strategy_off(tmp_path):
    site = make_site(tag_auth="list", control={"strategy": "off"})
    async with running_server(tmp_path, site) as server:
        await server.put("/tags/X")
        charger = await server.connect("A", answers=Memory().answers)
        await server.call("A", "GetConfiguration")
        await server.call("A", "Reset", type="Soft")
        assert [action for action, _ in charger.received] == ["GetConfiguration", "Reset"]


@pytest.mark.parametrize("version", [0, LAST_VERSION - 3])
def test_updates_reach_any_list_within_the_chargers_limits(version):
    chance, memory, held = random.Random(1), Memory(most=6, version=version), None
    for _ in range(200):
        names = chance.sample([*"abcdefghij", "x" * 21], chance.randrange(11))
        tags = {name: Listed(name, chance.random() < 0.3, None, None) for name in names}
        wanted = edition_of(tags, memory.most, now=0).entries
        for call in updates(held, wanted, memory.version, memory.at_once):
            assert memory.take(call) == {"status": "Accepted"}
        assert memory.tags == {k: "Blocked" if t.blocked else "Accepted" for k, t in wanted.items()}
        assert memory.version <= LAST_VERSION
        held = wanted


def test_only_a_tag_that_may_do_less_than_before_is_withdrawn():
    def withdraws(old, new):
        return withdraws_a_tag({"x": Listed("X", *old, None)}, {"x": Listed("X", *new, None)})

    assert withdraws((False, None), (False, 100))
    assert not withdraws((False, 100), (False, 200))
    assert not withdraws((True, None), (False, None))
