import numpy as np
import pytest

from scheduler.tracking.allocation import allocate, highest_first, in_proportion
from scheduler.tracking.signals import RELAXED, URGENT, need_for_charge


def need(needed, left, shape="linear", stay=50):
    return need_for_charge(*(np.array([float(n)]) for n in (needed, left, stay)), shape)[0]


@pytest.mark.parametrize(
    ("shape", "with_20_left", "with_10_left"),
    [
        ("original", 0.18, 0.36),
        ("linear", 0.5444, 0.8222),
        ("safe", 0.9163, 0.9784),
        ("dynamic", 0.5482, 0.6692),
        ("pow2", 0.2964, 0.6760),
    ],
)
def test_each_shape_climbs_from_relaxed_to_urgent(shape, with_20_left, with_10_left):
    needs = [need(3.6, left, shape) for left in (45, 20, 10, 4, 0)]
    assert needs == pytest.approx([RELAXED, with_20_left, with_10_left, URGENT, URGENT], abs=1e-4)


def test_a_car_that_has_its_energy_is_never_urgent():
    assert [need(0, 0), need(-2, 0.5), need(-2, -3)] == [RELAXED] * 3


def test_an_unknown_arrival_counts_as_long_ago():
    assert need(3.6, 20, stay=np.inf) == need(3.6, 20)


def random_cars(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(0, 40)
    most_w = rng.choice([0.0, 3700.0, 11000.0], size)
    return rng.uniform(-0.1, 1.1) * most_w.sum(), rng.integers(1, 10, size) / 10, most_w


def test_shares_add_up_and_are_proportional_until_capped():
    for total_w, weights, most_w in map(random_cars, range(300)):
        shares_w = in_proportion(total_w, weights, most_w)
        assert shares_w.sum() == pytest.approx(np.clip(total_w, 0, most_w.sum()))
        level = (shares_w / weights).max(initial=0)
        assert shares_w == pytest.approx(np.minimum(level * weights, most_w))


def test_on_and_off_equals_a_stable_sort():
    for total_w, ranks, most_w in map(random_cars, range(300)):
        order = np.argsort(-ranks, kind="stable")
        expected_w = most_w[order] * (np.cumsum(most_w[order]) <= total_w)
        assert list(highest_first(total_w, ranks, most_w)[order]) == list(expected_w)


@pytest.mark.parametrize("mode", ["continuous", "on-off"])
def test_urgent_cars_outrank_the_target_and_the_limit_outranks_both(mode):
    needs, most_w = np.array([0.5, URGENT, URGENT]), np.full(3, 4000.0)
    assert list(allocate(0, needs, most_w, mode)) == [0, 4000, 4000]
    limited_w = allocate(12_000, needs, most_w, mode, limit_w=4000)
    assert (limited_w[0], limited_w.sum()) == (0, 4000)
