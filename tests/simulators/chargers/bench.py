"""A charge point wired to a server that says yes."""

from itertools import count

from simulators.cars.car import Car
from simulators.cars.models import MODELS
from simulators.chargers.charge_point import ChargePoint
from simulators.chargers.commands import handle
from simulators.chargers.messages import format_time
from simulators.chargers.quirks import Quirks
from tests.simulators.wiring import connectors

START_S = 1_800_000_000


def profile(purpose, *periods, number=1, level=0, unit="A", kind="Relative", **more):
    """A SetChargingProfile request. A period is a limit, or a start, limit and optional phases."""
    keys = ("startPeriod", "limit", "numberPhases")
    schedule = {key: more.pop(key) for key in ("startSchedule", "duration") if key in more}
    schedule["chargingRateUnit"] = unit
    schedule["chargingSchedulePeriod"] = [
        dict(zip(keys, period if isinstance(period, tuple) else (0, period), strict=False))
        for period in periods
    ]
    body = {"chargingProfileId": more.pop("id", len(purpose) * 10 + level), "stackLevel": level}
    body |= {"chargingProfilePurpose": purpose, "chargingProfileKind": kind, **more}
    return {"connectorId": number, "csChargingProfiles": body | {"chargingSchedule": schedule}}


def at(seconds):
    return format_time(START_S + seconds)


class Bench:
    def __init__(self, hardware=None, **quirks):
        self.charger = ChargePoint(connectors(**hardware or {}), Quirks(**quirks))
        self.now, self.sent, self.tag_status = START_S, [], "Accepted"
        self._ids = count(1)
        self.connect()

    def connect(self):
        self.charger.connect(self.now)
        self.talk()

    def talk(self):
        while message := self.charger.next_call():
            self.sent.append((message.action, message.payload()))
            tag_info = {"idTagInfo": {"status": self.tag_status}}
            answer = {
                "BootNotification": {"status": "Accepted", "interval": 300},
                "Authorize": tag_info,
                "StartTransaction": tag_info,
            }.get(message.action, {}) | {"currentTime": format_time(self.now)}
            if message.action == "StartTransaction":
                answer["transactionId"] = next(self._ids)
            self.charger.answered(answer, self.now)

    def call(self, action, **request):
        answer = handle(self.charger, action, request, self.now)
        self.talk()
        return answer

    def set(self, *arguments, **keys):
        return self.call("SetChargingProfile", **profile(*arguments, **keys))["status"]

    def configure(self, **values):
        for key, value in values.items():
            assert self.call("ChangeConfiguration", key=key, value=value) == {"status": "Accepted"}

    def plug(self, model="ideal", number=1, tag="TAG"):
        car = Car(MODELS[model], 2000, self.charger.outlets[number - 1].connector, self.now)
        self.charger.plug(number, car, tag, self.now)
        self.talk()

    def unplug(self):
        self.charger.unplug(1, self.now)
        self.talk()

    def wait(self, seconds):
        end_s = self.now + seconds
        while (due_s := min(self.charger.changes_at, self.charger.reports_at)) <= end_s:
            self.now = due_s
            self.charger.report(due_s)
            self.talk()
        self.now = end_s
        self.charger.advance(end_s)

    def amps_after(self, seconds=0, number=1):
        self.wait(seconds)
        return self.charger.outlets[number - 1].currents_a[0]

    def payloads(self, action):
        return [payload for name, payload in self.sent if name == action]
