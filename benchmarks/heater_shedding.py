"""How much more a car could take behind a house's fuse if heaters made way for it. A study only.

python benchmarks/heater_shedding.py

The loads and rules follow T. Simolin, "Electric Vehicle Charging Load Management: Algorithm and
Modelling Perspectives" (Tampere University, 2022), which reports a patent filing on the system
(Sandy Beach Oy, Finnish application 20195394, status not checked). Fusewise switches no heater.

The thermostats are made up: each runs in random cycles of about an hour, with the duty that gives
the published mean currents, and makes up afterwards for the time that it was held off.
"""

from collections import deque
from random import Random
from statistics import fmean

ROOM_HEATERS_A = [(4.8, 0, 0), (8.4, 0, 0), (0, 6.2, 0), (0, 4.9, 0), (0, 0, 4.5), (0, 0, 3.3)]
WATER_HEATER_A, WATER_DUTY = (6.9, 7.1, 0), 0.2
MEAN_A = (4.0, 6.9, 7.3)
MINUTES, NIGHTS = 12 * 60, 30
CAR_MIN_A, CAR_MAX_A = 8, 16
WINDOW_MINUTES, MOST_OFF_MINUTES = 240, 120
CASES = {(24.9, 12): (115.0, 122.8), (22.5, 10): (99.8, 115.9), (20.0, 9): (75.0, 96.6)}
"""By the house's limit and the car's target: the published kWh without shedding, and with it."""


class Heater:
    def __init__(self, currents_a, duty, rng):
        self.currents_a, self._duty = currents_a, duty
        self._period = rng.uniform(40, 80)
        self._clock = rng.uniform(0, self._period)
        self._owed_minutes = 0
        self._was_held = deque(maxlen=WINDOW_MINUTES)

    def tick(self):
        """Say whether it wants to run in this minute."""
        self._clock += 1
        self._owed_minutes += self._clock % self._period < self._duty * self._period
        return self._owed_minutes > 0

    @property
    def may_be_held(self):
        return sum(self._was_held) < MOST_OFF_MINUTES

    def end_minute(self, *, has_run):
        self._was_held.append(self._owed_minutes > 0 and not has_run)
        self._owed_minutes -= has_run


def phases_a(heaters):
    return [sum(heater.currents_a[phase] for heater in heaters) for phase in range(3)]


def night(limit_a, target_a, seed):
    """The kWh on offer to the car, and the minutes for which it is paused."""
    rng, full_a = Random(seed), [sum(phase) for phase in zip(*ROOM_HEATERS_A, strict=True)]
    heaters = [Heater(WATER_HEATER_A, WATER_DUTY, rng)]
    for currents_a in ROOM_HEATERS_A:
        phase = currents_a.index(max(currents_a))
        duty = (MEAN_A[phase] - WATER_DUTY * WATER_HEATER_A[phase]) / full_a[phase]
        heaters.append(Heater(currents_a, duty, rng))
    offered_kwh = paused = 0
    for _ in range(MINUTES):
        running = [heater for heater in heaters if heater.tick()]
        while limit_a - max(loads_a := phases_a(running)) < target_a:
            worst = loads_a.index(max(loads_a))
            if not (choice := [h for h in running if h.currents_a[worst] and h.may_be_held]):
                break
            running.remove(min(choice, key=lambda heater: heater.currents_a[worst]))
        for heater in heaters:
            heater.end_minute(has_run=heater in running)
        car_a = min(CAR_MAX_A, limit_a - max(loads_a))
        offered_kwh += (car_a >= CAR_MIN_A) * car_a * 3 * 0.230 / 60
        paused += car_a < CAR_MIN_A
    return offered_kwh, paused


def main():
    print("limit A  target A  shedding    kWh  published  paused minutes")
    for (limit_a, target_a), published in CASES.items():
        for sheds in (False, True):
            nights = [night(limit_a, target_a * sheds, seed) for seed in range(NIGHTS)]
            kwh, paused = map(fmean, zip(*nights, strict=True))
            print(
                f"{limit_a:7}  {target_a:8}  {'yes' if sheds else 'no':8}  {kwh:5.1f}  "
                f"{published[sheds]:9.1f}  {paused:14.1f}"
            )


if __name__ == "__main__":
    main()
