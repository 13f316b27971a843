import pytest

from tests.live import nine_cars


async def play_until_drawing(tmp_path, site, least_kw):
    async def settle(park):
        await park.until(lambda: park.judge.power_w >= 1000 * least_kw)

    return await nine_cars.play(tmp_path, site, settle, span_s=2)


def test_the_most_that_the_nine_cars_could_draw_fills_the_main_fuse():
    assert nine_cars.usable_kw() == pytest.approx(3 * 80 * 0.230)


async def test_nine_mixed_cars_fill_a_two_level_tree_and_overload_nothing(tmp_path):
    least_kw = 0.93 * nine_cars.usable_kw()
    run = await play_until_drawing(tmp_path, nine_cars.site(), least_kw)
    assert run.seconds_over == 0
    assert run.drawn_kw >= least_kw
    assert run.lowest_a > 0


async def test_a_peak_limit_holds_and_is_used(tmp_path):
    limit_kw = nine_cars.PEAK_LIMIT_KW
    run = await play_until_drawing(tmp_path, nine_cars.site(limit_kw), 0.9 * limit_kw)
    assert run.seconds_over == 0
    assert 0.9 * limit_kw <= run.drawn_kw
    assert run.peak_kw <= limit_kw
