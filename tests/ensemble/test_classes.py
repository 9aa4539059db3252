"""Homes sort themselves, and one that fits nowhere does not take the others with it."""

import numpy as np
import pytest

from controller.ensemble.controller import Controller
from controller.ensemble.homes.roster import Profile
from controller.ensemble.loads.rooms.emitters import SEEDS, emitter_of
from controller.ensemble.loads.rooms.history import HOMES, LEAST_OF_A_CLASS
from controller.ensemble.loads.rooms.portraits import HEATING
from controller.formats.messages.inputs import parse_profile
from studies.closed_loop import run_mixed
from tests.bench import DEAR_NOW, Bench, reasons
from tests.studies.test_backtest import scenario

FLOOR, RADIATOR = (list(SEEDS).index(name) for name in ("floor", "radiator"))


def classes_of(bench):
    return bench.controller.loads[-1].learner.classes


@pytest.mark.slow
def test_floors_and_radiators_find_their_own_classes_and_are_told_of_in_words():
    fleets = [scenario(days=7, learn_days=0, homes=12, emitter=e) for e in ("radiator", "floor")]
    controller = Controller(fleets[1].settings)
    run_mixed([(each, np.full(12, 20.3)) for each in fleets], controller)
    # The floors report first.
    rooms, tuning = controller.loads[-1], fleets[0].homes.tuning
    fine = np.tile((tuning.sensor_step_k < 0.2) & ~tuning.curve_only, 2)
    classes, has_radiators = rooms.learner.classes, np.arange(24) >= 12
    quick = np.array([emitter_of(classes.chains[each].physics).is_quick for each in classes.number])
    assert (quick == has_radiators)[fine].all()
    # Behind a sensor with whole degrees, or a curve's small steps, a week may not tell.
    assert (quick == has_radiators).mean() > 0.75
    floor, radiator = (" ".join(rooms.learned()(row)) for row in (0, 12))
    assert ("heated floor" in floor, "radiators" in radiator) == (True, True)
    assert "it loses a degree in" in floor


def test_a_new_home_starts_as_the_fleet_is_unless_its_profile_says():
    bench = Bench()
    bench.step([20.5] * 3)
    assert bench.controller.loads[-1].learned()(0)[0] == HEATING.still_learning
    bench.restart({"learner.classes.number": [RADIATOR, RADIATOR, FLOOR]})
    bench.intake.buildings.set_profile("h4", parse_profile(b'{"emitter": "floor"}'))
    bench.intake.buildings.set_profile("h5", Profile(emitter="air"))
    bench.step([20.5] * 6)
    assert classes_of(bench).number[3:].tolist() == [RADIATOR, FLOOR, RADIATOR]


def test_a_class_that_predicts_badly_is_handed_back_alone():
    bench = Bench(DEAR_NOW)
    bench.step([20.6] * 3)
    bench.restart(
        {
            "learner.classes.number": [RADIATOR, RADIATOR, FLOOR],
            "learner.classes.radiator.scorecard.trusted": False,
        }
    )
    assert reasons(bench.step([20.55] * 3)) == ["model", "model", "plan"]


def test_a_home_that_fits_no_class_is_handed_back_alone():
    bench, rng = Bench(), np.random.default_rng(0)
    for number in range(40):
        said = reasons(
            bench.step([20.5 + number % 2 / 20, 20.6 - number % 2 / 20, rng.uniform(20, 22)])
        )
        assert "model" not in said[:2]
    assert said[2] == "suspect"


def test_classes_that_have_come_to_be_alike_are_joined_and_others_are_not():
    bench = Bench()
    bench.step([20.5] * 4)
    classes = classes_of(bench)
    classes.number = np.array([0, 0, 2, 3], np.int8)
    classes.chains[2].use_physics(classes.chains[0].physics)
    classes.sort()
    assert classes.number.tolist() == [0, 0, 0, 3]


def test_a_small_class_in_a_large_fleet_gets_places_in_the_sample():
    bench = Bench()
    for number in range(23):
        bench.step([20.5 + number % 2 / 20] * 200)
    bench.restart({"learner.classes.number": [FLOOR] * 180 + [RADIATOR] * 20})
    bench.step([20.55] * 200)
    rows = bench.controller.snapshot()["learner.history.rows"]
    assert (np.unique(rows).size, (rows >= 180).sum()) == (HOMES, LEAST_OF_A_CLASS)
