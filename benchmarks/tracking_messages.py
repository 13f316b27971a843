"""Messages saved by sending trees of future signals up, and thresholds down.

python benchmarks/tracking_messages.py

After del Razo (2016), for 4,000 vehicles that charge, rest or discharge at full power. A tree holds
a vehicle's signals for each run of commands over the next steps. It changes no decision, so its
messages are counted and the tree is not built.
"""

import argparse
import math

import numpy as np
from tracking_district import POWER_KW, district, follow

from scheduler.tracking.signals import URGENT

COMMANDS, PAYLOAD_BYTES = 3, 1350
PACKINGS = [(32, 1), (16, 1), (8, 1), (8, 3)]
"""Bits for each signal, and packets for each tree."""


def tree_depth(bits, packets):
    """Rounded to the nearest, as the published table has it. A tree may so overrun its packets."""
    nodes = packets * PAYLOAD_BYTES / (2 * bits / 8)
    return round(math.log((COMMANDS - 1) * nodes + 1, COMMANDS))


class Broadcast:
    """Sends one threshold and one probability. Vehicles at the threshold draw lots."""

    def __init__(self, town, depth, seed):
        self._rng, self._depth = np.random.default_rng(seed), depth
        self._tree_ends = np.zeros_like(town.arrival)
        self.broadcasts = self.trees = 0

    def __call__(self, step, here, need, willingness, decided_kw):
        self.broadcasts += 1
        senders = here[self._tree_ends[here] <= step]
        self.trees += len(senders)
        self._tree_ends[senders] = step + self._depth
        charges, unsure = self._select(need, decided_kw > 0, (need > 0) & (need < URGENT))
        charges |= need >= URGENT
        supplies, also_unsure = self._select(willingness, decided_kw < 0, willingness > 0)
        # The aggregator cannot know how a lot fell, so that vehicle's tree is of no more use.
        self._tree_ends[here[unsure | also_unsure]] = step + 1
        return POWER_KW * (charges.astype(float) - (supplies & ~charges))

    def _select(self, signal, is_chosen, is_able):
        threshold = signal[is_able & ~is_chosen].max(initial=0)
        is_tied = is_able & (signal == threshold)
        chance = is_chosen[is_tied].mean() if is_tied.any() else 0
        wins = is_tied & (self._rng.random(len(signal)) < chance)
        return (is_able & (signal > threshold)) | wins, is_tied & (chance > 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--vehicles", type=int, default=4000)
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()

    towns = [district(args.vehicles, seed, peak_kw=16_000) for seed in range(args.seeds)]
    stays = np.concatenate([town.departure - town.arrival for town in towns])
    plain = stays.sum()
    print("bits  packets  depth  uplink saved  trees/vehicle")
    for bits, packets in PACKINGS:
        trees = np.ceil(stays / (depth := tree_depth(bits, packets)))
        print(
            f"{bits:4} {packets:8} {depth:6} {1 - trees.sum() / plain:13.1%} {trees.mean():14.1f}"
        )

    depth = tree_depth(*PACKINGS[0])
    links = [Broadcast(town, depth, seed) for seed, town in enumerate(towns)]
    errors = {
        name: np.concatenate(
            [t.errors(follow(t, deliver=way)[0]) for t, way in zip(towns, ways, strict=True)]
        )
        for name, ways in (("commands", [None] * len(towns)), ("broadcasts", links))
    }
    broadcasts = sum(link.broadcasts for link in links)
    both = broadcasts + sum(link.trees for link in links)
    print(f"\nBroadcasts save {1 - broadcasts / plain:.2%} of the downlink.")
    for name, each in errors.items():
        print(f"Error with {name}: mean {each.mean():.2%}, 99.9th {np.percentile(each, 99.9):.2%}")
    for name, messages in {
        "neither": 2 * plain,
        "trees alone": plain + np.ceil(stays / depth).sum(),
        "broadcasts alone": plain + broadcasts,
    }.items():
        print(f"Both together save {1 - both / messages:.1%} against {name}.")


if __name__ == "__main__":
    main()
