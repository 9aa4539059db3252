"""The saving as it is measured in the field, on homes whose true saving is known."""

from dataclasses import replace

import numpy as np
import pytest

from controller.ensemble.controller import Controller
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.slot import Reading
from controller.ensemble.savings.holdout import Holdout
from controller.settings import EnsembleSettings
from tests.bench import Bench, reasons
from tests.wire import T0

HOMES, STEP_S = 300, 6 * 3600
SETTINGS = EnsembleSettings(holdout_share=0.2, holdout_days=4)


def season(seed, days=14, restart_at=None):
    """Steered homes use 10 % less, and bring a day's third of stored heat into the holdout."""
    rng, intake = np.random.default_rng(seed), Intake("homes", SETTINGS, STEP_S)
    holdout, size_kw = Holdout(SETTINGS, STEP_S, seed), rng.uniform(1, 3, HOMES)
    for home in range(HOMES):
        intake.record(f"h{home}", Reading(T0, 20.2, 1.0))
    slot, true, held_by_slot = intake.close(T0), 0.0, []
    on_normal = np.zeros(HOMES)
    for number in range(1, 4 * days + 1):
        holdout.rotate(slot, size_kw * rng.lognormal(0, 0.05, HOMES))
        held = holdout.held(HOMES)
        on_normal = (on_normal + 1) * held
        plain_kw, price = size_kw * rng.uniform(0.5, 1.5) * rng.lognormal(0, 0.1, HOMES), 100.0
        power_kw = plain_kw * np.where(held, np.where(on_normal <= 4, 0.67, 1), 0.9)
        slot = replace(slot, time_s=T0 + number * STEP_S, power_kw=power_kw)
        holdout.observe(slot, slot.power_kw * STEP_S / 3600 * price / 1000, slot.known)
        true += (plain_kw - power_kw).sum() * 6 * price / 1000 * (number > 8)
        held_by_slot.append(held)
        if number == restart_at:
            before, after = Controller(SETTINGS, 3600), Controller(SETTINGS, 3600)
            before.holdout, after.holdout = holdout, Holdout(SETTINGS, STEP_S, seed)
            after.restore(before.snapshot())
            holdout = after.holdout
    return holdout.saving(), true, np.array(held_by_slot)


def test_the_interval_holds_the_truth_in_spite_of_carried_heat():
    runs = [season(seed)[:2] for seed in range(60)]
    hits = sum(found.saving_low <= true <= found.saving_high for found, true in runs)
    assert hits >= 53
    assert np.mean([found.saving / true for found, true in runs]) == pytest.approx(1, abs=0.02)
    assert all(found.saving_high - found.saving_low < 0.4 * true for found, true in runs)
    assert runs[0][0].days == pytest.approx(12)


def test_the_share_rotates_through_the_homes():
    held = season(0, days=120)[2]
    assert held.mean() == pytest.approx(0.2, abs=0.02)
    assert held.any(axis=0).mean() > 0.95
    assert held.mean(axis=0).max() < 0.6


def test_a_clock_that_is_set_back_does_not_lengthen_a_turn():
    bench, held = Bench(holdout_share=0.3, holdout_days=2), []
    for days in 0, 2, -20, 2, 2, 2:
        bench.time_s += days * 86_400
        bench.step([20.5] * 40)
        held.append(tuple(bench.controller.holdout.held(40)))
    assert len(set(held[2:])) == 4


def test_a_restart_loses_nothing():
    assert season(1, restart_at=30)[0] == season(1)[0]


def test_held_homes_stay_on_normal_and_there_is_no_figure_until_they_have_settled():
    bench = Bench(holdout_share=0.3)
    commands = bench.step([20.5] * 100)
    held = np.array(reasons(commands)) == "holdout"
    assert 10 < held.sum() < 40
    assert set(commands.setpoint_c[held]) == {20.2}
    assert bench.controller.holdout.saving() is None
    assert "holdout" not in reasons(Bench().step([20.5] * 100))
