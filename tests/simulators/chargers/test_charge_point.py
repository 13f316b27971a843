import json
from importlib.resources import files

import jsonschema
import pytest

from simulators.chargers.commands import CallError
from simulators.chargers.profiles import DEFAULT, TX
from tests.simulators.chargers.bench import Bench, at, profile

ALL_MEASURANDS = "Energy.Active.Import.Register,Power.Active.Import,Current.Import,Voltage"


def validate(name, payload):
    schema = json.loads(files("ocpp").joinpath(f"v16/schemas/{name}.json").read_text("utf-8-sig"))
    jsonschema.validate(payload, schema)


@pytest.mark.parametrize("hardware", [{}, {"phases": ["L3"]}, {"max_kw": 50}])
def test_a_session_is_told_in_valid_ocpp_and_its_energy_adds_up(hardware):
    bench = Bench(hardware)
    bench.configure(MeterValuesSampledData=ALL_MEASURANDS, MeterValueSampleInterval="600")
    bench.set(DEFAULT, 6900, unit="W")
    bench.plug()
    bench.wait(1800)
    bench.unplug()
    for action, payload in bench.sent:
        validate(action, payload)
    statuses = [p["status"] for p in bench.payloads("StatusNotification") if p["connectorId"]]
    assert statuses == ["Available", "Preparing", "Charging", "Available"]
    assert len(bench.payloads("MeterValues")) == 3
    assert bench.payloads("Heartbeat")
    assert bench.payloads("StopTransaction")[0]["meterStop"] == pytest.approx(3450, abs=1)


@pytest.mark.parametrize(
    ("action", "request_"),
    [
        ("GetConfiguration", {"key": ["heartbeatinterval", "Nonsense"]}),
        ("GetCompositeSchedule", {"connectorId": 0, "duration": 60}),
        ("GetLocalListVersion", {}),
        ("ChangeAvailability", {"connectorId": 0, "type": "Inoperative"}),
        ("UnlockConnector", {"connectorId": 1}),
        ("TriggerMessage", {"requestedMessage": "DiagnosticsStatusNotification"}),
        ("ClearCache", {}),
        ("DataTransfer", {"vendorId": "x"}),
        ("Reset", {"type": "Soft"}),
    ],
)
def test_its_answers_are_valid_ocpp(action, request_):
    validate(f"{action}Response", Bench().call(action, **request_))


@pytest.mark.parametrize(
    ("action", "code"), [("Dance", "NotImplemented"), ("SetChargingProfile", "FormationViolation")]
)
def test_a_call_that_makes_no_sense_is_a_call_error(action, code):
    with pytest.raises(CallError) as raised:
        Bench().call(action)
    assert raised.value.code == code


@pytest.mark.parametrize(
    ("key", "value", "status"),
    [
        ("NumberOfConnectors", "5", "Rejected"),
        ("HeartbeatInterval", "soon", "Rejected"),
        ("MeterValuesSampledData", "Mood", "Rejected"),
        ("Colour", "red", "NotSupported"),
    ],
)
def test_it_refuses_configuration_that_it_cannot_use(key, value, status):
    assert Bench().call("ChangeConfiguration", key=key, value=value) == {"status": status}


@pytest.mark.parametrize(
    ("keys", "tag", "starts"),
    [
        ([], "listed", False),
        (["LocalAuthListEnabled"], "listed", False),
        (["LocalAuthListEnabled", "LocalAuthorizeOffline"], "LISTED", True),
        (["LocalAuthListEnabled", "LocalAuthorizeOffline"], "expired", False),
        (["LocalAuthListEnabled", "LocalAuthorizeOffline"], "seen", False),
        (["AuthorizationCacheEnabled", "LocalAuthorizeOffline"], "seen", True),
        (["AllowOfflineTxForUnknownId"], "stranger", True),
        (["AllowOfflineTxForUnknownId", "LocalAuthListEnabled"], "blocked", False),
    ],
)
def test_offline_it_starts_only_what_its_keys_allow(keys, tag, starts):
    bench = Bench()
    bench.configure(**dict.fromkeys(keys, "true"))
    entries = [
        {"idTag": "listed", "idTagInfo": {"status": "Accepted"}},
        {"idTag": "expired", "idTagInfo": {"status": "Accepted", "expiryDate": at(-1)}},
        {"idTag": "blocked", "idTagInfo": {"status": "Blocked"}},
    ]
    bench.call("SendLocalList", listVersion=1, updateType="Full", localAuthorizationList=entries)
    bench.plug(tag="seen")
    bench.unplug()
    bench.charger.disconnect(bench.now)
    bench.plug(tag=tag)
    assert (bench.amps_after() > 0) == starts


def test_an_offline_session_is_told_later_in_order_under_its_new_id():
    bench = Bench()
    bench.configure(AllowOfflineTxForUnknownId="true")
    bench.charger.disconnect(bench.now)
    bench.sent.clear()
    bench.plug()
    bench.wait(90)
    bench.unplug()
    bench.connect()
    told = [(action, payload.get("transactionId")) for action, payload in bench.sent[1:]]
    assert told == [("StartTransaction", None), ("MeterValues", 1), ("StopTransaction", 1)]


def test_an_unanswered_stop_is_sent_again():
    bench = Bench()
    bench.plug()
    bench.charger.unplug(1, bench.now)
    lost = bench.charger.next_call()
    assert bench.charger.next_call() is None
    bench.charger.disconnect(bench.now)
    bench.connect()
    assert bench.payloads("StopTransaction") == [lost.payload()]


def test_a_tag_refused_at_the_start_ends_the_transaction():
    bench = Bench()
    bench.tag_status = "Blocked"
    bench.plug()
    assert not bench.payloads("StartTransaction")
    bench.call("RemoteStartTransaction", idTag="TAG")
    assert bench.payloads("StopTransaction")[0]["reason"] == "DeAuthorized"


def test_a_remote_start_brings_its_profile_and_a_remote_stop_ends_it():
    bench = Bench()
    bench.plug(tag=None)
    assert bench.amps_after() == 0
    first = profile(TX, 9)["csChargingProfiles"]
    bench.call("RemoteStartTransaction", idTag="app", chargingProfile=first)
    assert bench.amps_after() == 9
    assert bench.call("RemoteStopTransaction", transactionId=2) == {"status": "Rejected"}
    bench.call("RemoteStopTransaction", transactionId=1)
    assert (bench.amps_after(), bench.charger.outlets[0].status) == (0, "Finishing")


@pytest.mark.parametrize("message", ["MeterValues", "StatusNotification", "Heartbeat"])
def test_a_trigger_sends_the_message(message):
    bench = Bench()
    bench.sent.clear()
    bench.call("TriggerMessage", requestedMessage=message, connectorId=1)
    assert [action for action, _ in bench.sent] == [message]


def test_a_charger_that_needs_an_offer_starts_no_transaction_at_zero():
    bench = Bench(needs_offer=True)
    bench.set(DEFAULT, 0)
    bench.plug()
    assert not bench.payloads("StartTransaction")
    bench.set(DEFAULT, 6)
    assert bench.payloads("StartTransaction")


def test_a_charger_that_ends_on_zero_does_not_resume():
    bench = Bench(ends_on_zero=True)
    bench.plug()
    bench.set(DEFAULT, 0)
    bench.set(DEFAULT, 16)
    assert bench.payloads("StopTransaction")
    assert bench.amps_after() == 0


@pytest.mark.parametrize(
    ("quirk", "amps"),
    [({}, 6), ({"forgets_on_reboot": True}, 32), ({"resumes_after_reboot": True}, 10)],
)
def test_what_survives_a_reboot(quirk, amps):
    bench = Bench(**quirk)
    bench.set(DEFAULT, 6)
    bench.plug()
    bench.set(TX, 10)
    bench.charger.reboot(bench.now)
    bench.connect()
    assert len(bench.payloads("BootNotification")) == 2
    assert bench.amps_after() == amps


@pytest.mark.parametrize(("corrects_clock", "stamp"), [(False, at(3600)), (True, at(0))])
def test_its_timestamps_come_from_its_own_clock(corrects_clock, stamp):
    bench = Bench(clock_error_s=3600, corrects_clock=corrects_clock)
    bench.plug()
    assert bench.payloads("StartTransaction")[0]["timestamp"] == stamp
