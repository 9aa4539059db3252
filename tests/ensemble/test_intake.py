import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.base import InputError
from controller.ensemble.homes.buildings import Buildings
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.roster import Profile
from controller.ensemble.homes.slot import Reading
from controller.settings import EnsembleSettings


@pytest.fixture
def intake():
    return Intake("homes", EnsembleSettings(), 900)


def test_a_reading_on_the_boundary_closes_the_slot_that_ends_there(intake):
    intake.record("a", Reading(900, 20.0, 1.0))
    intake.record("a", Reading(1800, 21.0, 3.0))
    first, second = intake.close(900), intake.close(1800)
    assert (first.power_kw, first.indoor_c, second.power_kw, second.indoor_c) == (1, 20, 3, 21)


def test_a_reading_that_straddles_the_boundary_is_shared_by_time(intake):
    for time_s, power_kw in (0, 9.0), (300, 3.0), (1200, 1.5), (1800, 0.0):
        intake.record("a", Reading(time_s, 20.0, power_kw))
    assert [intake.close(end).power_kw[0] for end in (0, 900, 1800)] == pytest.approx([9, 2, 0.5])


@given(st.integers(0, 10_000))
def test_irregular_readings_keep_their_energy(seed):
    rng = np.random.default_rng(seed)
    intake, times_s = Intake("homes", EnsembleSettings(), 900), {}
    for name in "abc":
        times_s[name] = np.unique([*rng.integers(1, 9000, rng.integers(1, 40)), 0, 9000])
    energy = dict.fromkeys("abc", 0.0)
    for time_s, name in sorted((t, home) for home in "abc" for t in times_s[home]):
        power_kw = rng.uniform(0, 5)
        intake.record(name, Reading(time_s, 20.0, power_kw))
        energy[name] += power_kw * (time_s - max(times_s[name][times_s[name] < time_s], default=0))
    intake.close(0)
    total = sum(intake.close(end_s).power_kw * 900 for end_s in range(900, 9001, 900))
    assert total == pytest.approx(list(energy.values()))


def test_repeated_and_late_readings_count_once(intake):
    readings = Reading(450, 20, 2), Reading(900, 20, 0), Reading(900, 25, 9), Reading(600, 25, 9)
    assert [intake.record("a", reading) for reading in readings] == [True, True, False, False]
    slot = intake.close(900)
    assert (slot.power_kw, slot.indoor_c) == (1, 20)


def test_a_silent_building_ages(intake):
    intake.record("a", Reading(800, 20.0, 1.0))
    slots = intake.close(900), intake.close(1800)
    assert [(slot.measured[0], slot.age_s[0]) for slot in slots] == [(True, 100), (False, 1000)]


def test_watts_are_refused_before_the_building_joins(intake):
    with pytest.raises(InputError, match="watts"):
        intake.record("a", Reading(900, 20.0, 4481.0))
    assert len(intake.close(900).roster) == 0


def resolved(**profile):
    buildings = Buildings("homes", EnsembleSettings())
    buildings.set_profile("a", Profile(**profile))
    buildings.join("a")
    roster = buildings.roster()
    return roster.comfort_min_c[0], roster.normal_c[0], roster.comfort_max_c[0]


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ({}, (20, 20.2, 22)),
        ({"comfort_min_c": 18}, (18, 20.2, 22)),
        ({"comfort_min_c": 21}, (21, 21.2, 22)),
        ({"comfort_min_c": 23}, (23, 23.2, 25)),
        ({"comfort_max_c": 19}, (17, 17.2, 19)),
        ({"normal_c": 19}, (18.8, 19, 22)),
        ({"normal_c": 23}, (20, 23, 24.8)),
    ],
)
def test_a_partial_profile_is_filled_in(profile, expected):
    assert resolved(**profile) == pytest.approx(expected)


@pytest.mark.parametrize(
    "profile", [{"comfort_min_c": 22, "comfort_max_c": 20}, {"comfort_min_c": 21, "normal_c": 20}]
)
def test_a_profile_that_contradicts_itself_is_refused(profile):
    with pytest.raises(InputError, match="_c"):
        resolved(**profile)
