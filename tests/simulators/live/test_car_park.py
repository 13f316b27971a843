import time

import pytest

from scheduler.errors import InputError
from scheduler.site.grid import ConnectorId
from scheduler.site.model import Site
from scheduler.visit import Visit
from simulators.live.car_park import CarPark
from simulators.live.link import charger_url
from simulators.live.traffic import Traffic
from tests.simulators.live.backend import Backend

A, B = ConnectorId("A"), ConnectorId("B 2")
SITE = Site.model_validate(
    {
        "circuits": {"main": {"limit_a": 20}},
        "chargers": {
            "A": {"circuit": "main", "max_a": 16},
            "B 2": {"circuit": "main", "max_a": 16, "phases": ["L2"]},
        },
    }
)


@pytest.fixture
async def backend():
    async with Backend().running() as backend:
        yield backend


@pytest.fixture
async def park(backend):
    async with CarPark(SITE, backend.url).running() as park:
        await park.until(lambda: park.is_online)
        yield park


def default_profile(*periods):
    schedule = [{"startPeriod": start, "limit": limit} for start, limit in periods]
    return {
        "connectorId": 1,
        "csChargingProfiles": {
            "chargingProfileId": 1,
            "stackLevel": 0,
            "chargingProfilePurpose": "TxDefaultProfile",
            "chargingProfileKind": "Relative",
            "chargingSchedule": {"chargingRateUnit": "A", "chargingSchedulePeriod": schedule},
        },
    }


async def test_a_car_follows_its_profile_and_its_session_is_reported(backend, park):
    answer = await backend.call("A", "SetChargingProfile", default_profile((0, 10.1)))
    assert answer[2] == {"status": "Accepted"}
    park.plug(A, "ideal", tag="CARD")
    await park.until(lambda: park.currents_a(A) == (10.1, 10.1, 10.1))
    await park.empty()
    await park.until(lambda: backend.payloads("StopTransaction"))
    assert backend.payloads("StartTransaction")[0]["idTag"] == "CARD"
    assert backend.payloads("StopTransaction")[0]["transactionId"] == 7
    assert park.judge.seconds_over == 0


async def test_the_judge_sees_an_overload_on_the_phase_that_is_shared(park):
    park.plug(A, "ideal")
    park.plug(B, "ideal")
    await park.until(lambda: park.judge.seconds_over > 0)
    assert park.judge.currents_a("main") == (16, 32, 16)
    assert [overload.where for overload in park.judge.overloads()] == ["L2 of main"]


async def test_a_blocked_event_loop_hides_no_overload(backend, park):
    await backend.call("A", "SetChargingProfile", default_profile((0, 6), (1, 16), (2, 0)))
    park.set_other_load("main", (10, 10, 10))
    park.plug(A, "ideal")
    await park.until(lambda: park.outlets[A].transaction)
    time.sleep(2.05)  # noqa: ASYNC251 - the stall is what is tested
    assert park.judge.seconds_over == pytest.approx(1, abs=0.01)


async def test_without_the_backend_profiles_run_on_and_the_stop_is_kept():
    backend = Backend()
    async with backend.running():
        park = CarPark(SITE, backend.url)
    async with park.running():
        async with backend.running():
            await park.until(lambda: park.is_online)
            await backend.call("A", "SetChargingProfile", default_profile((0, 12), (1, 6)))
            park.plug(A, "ideal")
            await park.until(lambda: park.outlets[A].transaction and park.links["A"].is_idle)
        await park.until(lambda: park.currents_a(A) == (6, 6, 6))
        park.unplug(A)
        async with backend.running():
            await park.until(lambda: backend.payloads("StopTransaction"))
    assert backend.payloads("StopTransaction")[0]["transactionId"] == 7
    assert len(backend.payloads("BootNotification")) == 2


async def test_a_cut_link_stays_down_until_it_is_restored(backend, park):
    link = park.links["A"]
    link.cut()
    await park.until(lambda: not link.point.is_connected)
    park.plug(A, "ideal")
    assert park.currents_a(A) == (0, 0, 0)
    link.restore()
    await park.until(lambda: park.currents_a(A) == (16, 16, 16))


async def test_a_reset_is_answered_and_followed_by_a_boot(backend, park):
    assert (await backend.call("A", "Reset", {"type": "Soft"}))[2] == {"status": "Accepted"}
    await park.until(lambda: len(backend.payloads("BootNotification")) == 3)


async def test_bad_frames_get_an_error_and_the_link_lives_on(backend, park):
    for junk in ("not json", "{}", "[]", '[3, "unasked", {}]', b"\xff"):
        await backend.sockets["A"].send(junk)
    assert (await backend.call("A", "Dance", {}))[2] == "NotImplemented"
    assert (await backend.call("A", "Reset", {"type": "Gentle"}))[0] == 4
    assert (await backend.call("A", "ClearCache", {}))[2] == {"status": "Accepted"}


async def test_a_wrong_password_is_named():
    async with Backend(password="sesame").running() as backend:
        park = CarPark(SITE, backend.url, passwords={"A": "sesame", "B 2": "guess"})
        async with park.running():
            await park.until(lambda: park.links["A"].point.is_online and park.links["B 2"].problem)
            assert "401 (wrong or missing password)" in park.links["B 2"].problem


async def test_traffic_plays_visits_and_turns_away_what_does_not_fit(backend, park):
    visits = [Visit(n, n, 3600, 50, "B 2", tag=f"T{n}", car="smart") for n in (1, 2, 3)]
    traffic = Traffic(park, visits, speed=3600)
    await traffic.run()
    await park.until(lambda: len(backend.payloads("StopTransaction")) == 2)
    starts = {(name, p["idTag"]) for name, action, p in backend.calls if action[:5] == "Start"}
    assert (starts, traffic.turned_away) == ({("B 2", "T1"), ("A", "T2")}, 1)


def test_the_identity_becomes_the_last_part_of_the_url():
    assert charger_url("ws://127.0.0.1:9/a/?k=v", "B 2") == "ws://127.0.0.1:9/a/B%202?k=v"
    for url in ("http://127.0.0.1", "127.0.0.1:9000", "ws://127.0.0.1:port", "ws://a:b@127.0.0.1"):
        with pytest.raises(InputError):
            charger_url(url, "A")


async def test_a_new_key_is_used_after_a_reboot(backend, park):
    await backend.call("A", "ChangeConfiguration", {"key": "AuthorizationKey", "value": "new"})
    before = backend.sockets["A"]
    await backend.call("A", "Reset", {"type": "Hard"})
    await park.until(lambda: backend.sockets["A"] is not before)
    assert backend.sockets["A"].request.headers["Authorization"] == "Basic QTpuZXc="  # A:new
