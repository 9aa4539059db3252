"""A tank that the model does not describe is handed back alone, and named."""

import numpy as np
import pytest

from controller.ensemble.controller import Controller, Outside
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.slot import Reading
from controller.ensemble.loads.tanks import ailments
from controller.ensemble.loads.tanks.health import TankHealth
from controller.ensemble.outside.weather import WeatherForecast
from controller.settings import EnsembleSettings
from studies.world import as_prices
from tests.studies.test_backtest import scenario

FAULTS = {
    "its power is the rooms' too": lambda home: {"hot_water_kw": home["power_kw"]},
    "its power is the rooms' alone": lambda home: {
        "hot_water_kw": home["power_kw"] - home["hot_water_kw"]
    },
    "something else heats it": lambda home: {"hot_water_kw": 0.0},
    "its sensor is on the flow": lambda home: {"tank_c": 40 + 8 * home["power_kw"]},
}


@pytest.mark.slow
def test_misdescribed_tanks_are_handed_back_and_named_and_no_others():
    homes, world = 60, scenario(days=4, learn_days=0, homes=60, whole_home=True)
    settings, fleet = EnsembleSettings(hot_water={}), world.fleet(np.full(homes, 20.2))
    controller, intake = Controller(settings), Intake("homes", settings, 900)
    outside = Outside(as_prices(world.world.market), WeatherForecast(**vars(world.world.weather)))
    faults, named = dict(enumerate(4 * list(FAULTS.values()))), np.zeros(homes, dtype=bool)
    for _ in range(4 * 96):
        for row, home in enumerate(fleet.advance().telemetry()):
            wrong = faults[row](home) if row in faults else {}
            intake.record(str(row), Reading(fleet.time_s, **home | wrong))
        committed = controller.observe(intake.close(fleet.time_s), outside).bid().commit()
        rooms, tanks = committed.commands, committed.commands.loads["hot_water"]
        fleet.command(rooms.setpoint_c, rooms.valid_until_s)
        fleet.command_tanks(tanks.setpoint_c, tanks.valid_until_s)
        suspect = committed.findings().get(ailments.SUSPECT, named & False)
        assert (tanks.setpoint_c[suspect] == 50).all()
        assert (tanks.reason[suspect] == Reason.SUSPECT).all()
        named |= suspect
    assert not named[len(faults) :].any()
    # A tank that is hardly used takes longer to show its fault.
    assert named[: len(faults)].reshape(4, -1).sum(axis=0).min() >= 3


def verdicts(sensor_c, paid_k):
    health, found = TankHealth(0.25, 55), []
    health.grow(1)
    for now_c, now_k in zip(sensor_c, paid_k, strict=True):
        health.update(np.array([now_c], float), np.array([now_k], float))
        found.append(bool(health.suspect[0]))
    return found


DAY_C = np.r_[np.linspace(50, 30, 44), 35, 40, 45, 50][np.arange(96) % 48]
PAID_K = np.r_[np.zeros(44), 5, 5, 5, 5][np.arange(96) % 48]


def test_noise_gaps_a_disinfection_and_a_late_sensor_are_no_cause_for_doubt():
    sensor_c = np.roll(np.tile(DAY_C, 4), 2) + np.random.default_rng(0).normal(0, 0.4, 384)
    paid_k = np.tile(PAID_K, 4)
    sensor_c[194:202] = np.linspace(50, 75, 8)  # a disinfection by a heater that is not metered
    sensor_c[138:146] = paid_k[138:146] = np.nan
    assert not any(verdicts(sensor_c, paid_k))


@pytest.mark.parametrize("wrong_k", [0 * PAID_K, PAID_K + 4], ids=["unpaid", "in vain"])
def test_doubt_comes_within_a_day_and_goes_once_the_power_is_right_again(wrong_k):
    found = verdicts(np.tile(DAY_C, 8), np.r_[PAID_K, wrong_k, np.tile(PAID_K, 6)])
    assert (any(found[:96]), found[191], found[-1]) == (False, True, False)
