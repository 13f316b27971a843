import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.prices.series import Series, Span

GAPPY = Series([Span(30, 40, -1), Span(0, 10, 2), Span(10, 20, 4)])

cells = st.lists(st.none() | st.integers(-5, 5), min_size=12, max_size=12)


def series_of(values, step):
    return Series(Span(i * step, (i + 1) * step, v) for i, v in enumerate(values) if v is not None)


def test_a_value_holds_from_its_start_until_just_before_its_end():
    assert [GAPPY.at(time) for time in (-1, 0, 10, 20, 39.9, 40)] == [None, 2, 4, None, -1, None]


def test_gaps_include_the_ends():
    assert GAPPY.gaps(-5, 50) == [(-5, 0), (20, 30), (40, 50)]
    assert GAPPY.gaps(5, 15) == []


def test_a_slot_has_the_mean_of_its_known_part():
    assert GAPPY.by_slot(2, 10, 5) == [2.4, 4, -1, -1, None]


def test_cost_is_unknown_if_any_price_between_the_readings_is():
    assert GAPPY.cost(5, 15, 10) == 30
    assert GAPPY.cost(35, 35, 2) == -2
    assert GAPPY.cost(15, 35, 10) is None
    assert GAPPY.cost(15, 35, 0) == 0


def test_steps_hold_until_the_next_and_a_repeat_replaces():
    series = Series.of_steps([(10, 1), (0, 5), (10, 2)])
    assert list(series) == [(0, 10, 5), (10, math.inf, 2)]
    assert series.updated(GAPPY).at(1e12) == 2


@pytest.mark.parametrize(
    "spans", [[Span(0, 0, 1)], [Span(0, 1, math.nan)], [Span(0, 2, 1), Span(1, 3, 1)]]
)
def test_unsound_spans_are_refused(spans):
    with pytest.raises(ValueError, match="span"):
        Series(spans)


@given(cells, cells)
def test_merging_and_adding_agree_with_each_moment(old_values, new_values):
    old, new = series_of(old_values, 3), series_of(new_values, 2)
    merged, total = old.updated(new), old.plus(new)
    for time in range(-1, 38):
        a, b = old.at(time), new.at(time)
        assert merged.at(time) == (a if b is None else b)
        assert total.at(time) == (None if None in (a, b) else a + b)
