"""One chance constraint keeps each home from the edge of its band."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from controller.ensemble.loads.rooms.anchoring import Anchoring
from controller.ensemble.loads.rooms.response import CURVE, MODULATING
from controller.ensemble.loads.rooms.thermostats import Thermostats
from tests.bench import DEAR_NOW, Bench, reasons


def settled(spread_k, normal_c=21.5, hidden_k=0.0, offset_k=0.0, may_cycle=False, kind=MODULATING):
    """Rooms that stray from their anchors at random. Returns those, and the share of cold slots."""
    spread_k, bench = np.array(spread_k), Bench(normal_c=normal_c)
    bench.step([20.6] * spread_k.size)
    slot, anchoring, ones = bench.committed.planned.slot, Anchoring(0.25), np.ones(spread_k.size)
    anchoring.grow(spread_k.size)
    thermostats = SimpleNamespace(
        offset_k=offset_k * ones, kind=kind * ones, may_cycle=may_cycle, reach=ones, swing_k=0
    )
    thermostats.aim_c = partial(Thermostats.aim_c, thermostats)
    response = SimpleNamespace(physics=SimpleNamespace(drift_k=0.15))
    rng, cold = np.random.default_rng(0), []
    for _ in range(1500):
        anchors = anchoring.anchors(slot.roster, thermostats)
        indoor_c = anchors.anchor_c + rng.normal(0, spread_k)
        observer = SimpleNamespace(indoor_c=indoor_c, variance_k2=0, jitter_k=0)
        learner = SimpleNamespace(observer=observer, thermostats=thermostats, response=response)
        anchoring.learn(slot, learner, hidden_k * ones, ones > 0)
        cold.append(indoor_c < 20)
    return anchors, np.mean(cold[300:], axis=0)


def test_each_home_is_seldom_cold_however_far_it_strays_and_no_warmer_than_that_needs():
    anchors, cold = settled([0.05, 0.15, 0.35])
    assert anchors.anchor_c == pytest.approx([20.12, 20.38, 20.88], abs=0.1)
    assert cold.max() < 0.015
    assert anchors.setpoint_c(anchors.normal_k) == pytest.approx(21.5)


def test_the_anchor_is_never_above_the_homes_own_setpoint():
    assert settled([0.15, 0.35], normal_c=20.3)[0].anchor_c == pytest.approx(20.3)


def test_behind_a_coarse_sensor_no_learned_offset_or_swing_lowers_a_setpoint_far():
    anchors = settled([0.0, 0.0], hidden_k=np.array([0, 0.45]), offset_k=0.4, may_cycle=True)[0]
    assert anchors.setpoint_c(0) == pytest.approx([19.6, 20.45], abs=0.05)


@pytest.mark.parametrize(("spread_k", "reason"), [(0.05, "plan"), (0.45, "comfort")])
def test_a_margin_that_the_anchor_cannot_keep_ends_a_coast_sooner(spread_k, reason):
    bench = Bench(DEAR_NOW, min_mode_s=0)
    bench.step([20.55])
    bench.restart({"rooms.anchoring.variance_k2": [spread_k**2], "rooms.anchoring.hours": [72]})
    assert reasons(bench.step([20.45])) == [reason]


def test_a_curve_which_cannot_catch_its_room_keeps_a_wider_margin():
    thermostat_c, curve_c = (settled([0.05], kind=each)[0].anchor_c for each in (MODULATING, CURVE))
    assert curve_c - thermostat_c == pytest.approx(0.54, abs=0.05)
