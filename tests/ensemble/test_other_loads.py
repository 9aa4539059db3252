"""Water heaters alone, direct heating, and homes without a meter."""

from math import nan

import numpy as np
import pytest

from controller.base import InputError
from controller.ensemble.homes.roster import Profile
from controller.ensemble.loads.standard import rooms_of
from controller.formats.messages.inputs import parse_telemetry
from tests.bench import DEAR_NOW, Bench, hourly, modes, reasons

ELEMENT = {"heater": "element", "normal_c": 55, "max_c": 65}


def test_a_tank_needs_no_room_and_running_stands_in_for_the_power():
    bench = Bench()
    bench.intake.buildings.set_profile("a", Profile(rated_kw=2.4))
    payload = b'{"tank_c": 50, "running": "0.5"}'
    bench.intake.record("a", parse_telemetry(payload)._replace(time_s=bench.time_s))
    bench.report(0, 20.5, 1.0, running=0.9)
    slot = bench.intake.close(bench.time_s)
    assert slot.power_kw.tolist() == [1.2, 1.0]
    assert slot.hot_water_kw[0] == 1.2
    assert (slot.rough.tolist(), slot.has_room.tolist()) == ([True, False], [False, True])


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (b'{"power_kw": 1}', "indoor_c: is required, unless"),
        (b'{"indoor_c": 20}', "power_kw: is required, unless"),
        (b'{"indoor_c": 20, "running": 50}', "running"),
        (b'{"indoor_c": 20, "power_kw": 1, "humidity_percent": 450}', "humidity_percent"),
    ],
)
def test_a_reading_that_lacks_what_it_needs_is_refused(payload, words):
    with pytest.raises(InputError, match=words):
        parse_telemetry(payload)


def test_a_water_heater_alone_is_steered_and_its_room_gets_the_normal_setpoint():
    bench = Bench(hourly([10] * 2 + [900] * 46), hot_water=ELEMENT)
    for slot in range(3):
        commands = bench.step([nan], 0.0, tank_c=53 - slot)
    assert (reasons(commands), commands.setpoint_c) == (["no_heating"], [20.2])
    assert modes(commands.loads["hot_water"]) == ["boost"]
    assert bench.ailments() == {}
    assert bench.power_forecast().power_kw[24:].mean() < 0.5  # no room is heated in it


def test_a_room_sensor_that_dies_beside_a_tank_is_named():
    bench = Bench(hot_water={})
    for slot, room_c in enumerate([20.4, *[nan] * 5]):
        bench.step([room_c], tank_c=50 - 0.1 * slot, hot_water_kw=0.0)
    assert (bench.ailments(), bench.commands.setpoint_c) == ({"no_indoor_c": [0]}, [20.2])


@pytest.mark.parametrize(("power_kw", "setpoints_c"), [(2.0, range(42, 55)), (0.0, [55, 60, 65])])
def test_a_drained_tank_may_stay_low_only_while_it_is_being_charged(power_kw, setpoints_c):
    bench = Bench(DEAR_NOW, hot_water=ELEMENT)
    for tank_c in 55, 54, 53, 52:
        bench.step([nan], 0.0, tank_c=tank_c)
    assert bench.step([nan], power_kw, tank_c=30).loads["hot_water"].setpoint_c[0] in setpoints_c


def test_direct_heating_in_a_profile_has_an_efficiency_that_nothing_changes():
    bench = Bench()
    bench.intake.buildings.set_profile("h1", Profile(emitter="direct"))
    bench.step([20.5, 20.5])
    physics = rooms_of(bench.controller.loads).learner.response.physics
    assert physics.cop_per_k.tolist() == [0.022, 0]
    assert (np.asarray(physics.cop_droop) > 0).tolist() == [True, False]
