"""Charging as soon as possible, with the room going to the least slack.

Each car is *filled* as if it were alone, earliest slot first. Where that overloads a bound, the
slot is *repaired*: the least urgent cars give up the excess, and it moves to their later slots.
Since charge only ever moves later, one pass through time does both.
"""

from operator import attrgetter

from scheduler.planning.sweep import Progress, Slot

LOYALTY_S = 3600
"""A car at full current keeps it until another has this much less slack, which saves writes."""

PAUSE_SLACK_S = 3600
"""Only a car with this much slack is paused, and only for one that cannot wait a slot."""

_BELOW_MINIMUM_S = -1e11
"""Ranks a car before every car that has its minimum charge."""


def share_by_urgency(cars: list[Progress], slot: Slot) -> None:
    sort_by_urgency(cars, slot)
    start_those_that_cannot_wait(cars, slot)
    running = slot.start_all([car for car in cars if car.before_a])
    for car in running:
        if not car.is_plain and not car.demand.traits.can_vary:
            car.top_up(slot)
    pauses = _Pauses(running, slot)
    for car in cars:
        if not car.amps:
            if car.before_a or car.kind in pauses.cannot_help:
                continue
            if not car.try_start(slot):
                pauses.make_way_for(car)
        if car.kind not in slot.cannot_raise:
            car.top_up(slot)


def sort_by_urgency(cars: list[Progress], slot: Slot) -> None:
    """Cars below their minimum charge first, then the least slack. Ties keep their order."""
    for car in cars:
        if car.rank is None or car.demand.priority != 1:
            car.rank = _rank(car, slot)
    cars.sort(key=attrgetter("rank"))


def start_those_that_cannot_wait(cars: list[Progress], slot: Slot) -> None:
    rigid = [car for car in cars if not car.is_plain and car.needs_current]
    for car in sorted(rigid, key=lambda car: not car.before_a):
        car.try_start(slot)


def is_below_minimum(car: Progress) -> bool:
    return car.delivered_wh < min(car.demand.min_energy_kwh, car.demand.energy_kwh) * 1000


def _rank(car: Progress, slot: Slot) -> float:
    """The latest time to start, which stays the same while a car of ordinary priority waits."""
    demand = car.demand
    energy_wh, rank_s = car.missing_wh, -LOYALTY_S * car.before_a / demand.max_a
    if demand.min_energy_kwh and is_below_minimum(car):
        energy_wh = min(energy_wh, demand.min_energy_kwh * 1000 - car.delivered_wh)
        rank_s += _BELOW_MINIMUM_S
    latest_s = demand.departure_s - car.seconds_for(energy_wh)
    if demand.priority == 1:
        return rank_s + latest_s
    now_s = max(slot.start_s, demand.arrival_s)
    slack_s = latest_s - now_s
    weight = 1 / demand.priority if slack_s > 0 else demand.priority
    return rank_s + now_s + slack_s * weight


def _slack_s(car: Progress, slot: Slot) -> float:
    """How long it can wait and still get its energy at full current."""
    demand = car.demand
    left_s = demand.departure_s - max(slot.start_s, demand.arrival_s)
    return left_s - car.seconds_for(car.missing_wh)


class _Pauses:
    """Pauses the least urgent car whose minimum makes room for one that cannot wait a slot."""

    def __init__(self, running: list[Progress], slot: Slot) -> None:
        self._running, self._slot = running, slot
        self._pausable: dict[int, list[Progress]] | None = None
        self.cannot_help: set[int] = set()
        """Kinds of car that find no room in this slot, with a pause or without."""

    def make_way_for(self, car: Progress) -> None:
        slot = self._slot
        if _slack_s(car, slot) >= slot.end_s - slot.start_s:
            # Those that follow it in the queue have slack too, unless it only leads by its tier.
            if car.demand.priority == 1 and not is_below_minimum(car):
                self.cannot_help.add(car.kind)
            return
        least_urgent = [queue[-1] for queue in self._queues().values() if queue]
        for other in sorted(least_urgent, key=attrgetter("rank"), reverse=True):
            if other.amps == other.demand.traits.min_a:
                other.stop(slot)
                if car.try_start(slot):
                    self._queues()[other.kind].pop()
                    return
                other.try_start(slot)
        self.cannot_help.add(car.kind)

    def _queues(self) -> dict[int, list[Progress]]:
        if self._pausable is None:
            self._pausable = {}
            for car in self._running:
                if (
                    car.demand.traits.can_pause
                    and _slack_s(car, self._slot) > PAUSE_SLACK_S
                    and not is_below_minimum(car)
                ):
                    self._pausable.setdefault(car.kind, []).append(car)
        return self._pausable
