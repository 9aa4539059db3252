"""The reserve inside a limit is the quantile of the errors that could break it."""

import numpy as np
import pytest

from controller.ensemble.planning.reserve import CAP, FLOOR, Errors, Reserve
from tests.bench import Bench


@pytest.fixture(scope="module")
def slot():
    bench = Bench()
    bench.step([20.5])
    return bench.committed.planned.slot


def after(slot, errors_kw, prices, first=0):
    reserve = Reserve(900)
    for number, (error_kw, price) in enumerate(zip(errors_kw, prices, strict=True), first):
        reserve.expect(900.0 * number, 300.0, price)
        reserve.learn(900.0 * number + 900, 300.0 + error_kw)
    return reserve.errors(slot)


@pytest.mark.parametrize("side", [CAP, FLOOR])
@pytest.mark.parametrize("shape", [2, 50], ids=["skewed", "nearly normal"])
def test_few_new_errors_exceed_what_a_hundred_slots_have_taught(slot, side, shape):
    def exceeded(errors_kw):
        reserve_kw = after(slot, side * errors_kw[:100], [side] * 100).reserve_kw(side, 300)
        return np.mean(errors_kw[100:] > reserve_kw)

    errors_kw = 10 * (np.random.default_rng(0).gamma(shape, 1, (20, 5000)) - shape)
    assert 0.0005 < np.mean([exceeded(each) for each in errors_kw]) < 0.004


def test_the_errors_of_free_slots_count_only_until_a_cap_has_had_enough_of_its_own(slot):
    def reserve_kw(capped):
        errors = after(slot, [10] * capped + [80] * 200, [0.4] * capped + [0] * 200)
        return errors.reserve_kw(CAP, 300)

    assert (reserve_kw(20), reserve_kw(60)) == pytest.approx((80, 10))


def test_a_forecast_that_was_too_high_does_not_lift_a_cap(slot):
    errors = after(slot, [-20] * 60, [1] * 60)
    assert (errors.reserve_kw(CAP, 300), errors.reserve_kw(FLOOR, 300)) == pytest.approx((0, 20))


def test_a_groups_errors_cancel_or_add_up_as_they_came(slot):
    errors_kw, prices = np.tile([30.0, -30], 50), np.ones(100)
    one = after(slot, errors_kw, prices)
    alike, opposed = (after(slot, sign * errors_kw[10:], prices[10:], 10) for sign in (1, -1))
    assert Errors.together([one, alike]).reserve_kw(CAP, 600) == pytest.approx(60)
    assert Errors.together([one, opposed]).reserve_kw(CAP, 600) == 0
