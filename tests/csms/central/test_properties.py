"""Any order of starts, stops, statuses and readings, with any ids, leaves a sound book."""

import random

import pytest

from tests.harness import stamp

pytestmark = pytest.mark.asyncio(loop_scope="module")

STATUSES = ["Available", "Preparing", "Charging", "SuspendedEV", "Finishing", "Faulted", "?"]


@pytest.mark.parametrize("seed", range(4))
async def test_every_message_is_confirmed_and_the_book_stays_sound(server, connect, clock, seed):
    pick = random.Random(seed).choice
    charger, given = await connect(pick(["twin", "three-phase"])), []
    for _ in range(150):
        connector, wh = pick([0, 1, 1, 2, 7]), pick([-1, 0, 50, 900, 40_000, 1e11])
        transaction = pick([0, -1, -5, 2**63 - 1, *given[-3:], *given[-1:] * 3])
        at = pick([clock(), clock(), clock() - 7200, clock() + 7200, 60, 2e11])
        match pick(["start", "stop", "status", "meter", "meter"]):
            case "start":
                given.append(await charger.start(connector, meter_wh=wh, at=at))
            case "stop":
                await charger.stop(transaction, wh, at=at)
            case "status":
                await charger.status(pick(STATUSES), connector, timestamp=stamp(at))
            case "meter":
                await charger.meter(transaction, connector=connector, wh=wh, amps=[9], at=at)
        clock.now += pick([0, 1, 30])

    sessions = await server.sessions(charger=charger.id, limit=1000)
    assert {s["id"] for s in sessions if "no_start" not in s["flags"]} == set(given)
    assert all((s["energy_wh"] or 0) >= 0 for s in sessions)
    assert all(s["active"] or s["stopped_at"][:19] >= s["started_at"][:19] for s in sessions)
    active = [s for s in sessions if s["active"]]
    assert len({s["connector"] for s in active}) == len(active)
    assert await server.sessions(charger=charger.id, active=True) == active
