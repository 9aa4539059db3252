"""Counts a recording's transitions, with the code that counts live ones."""

import numpy as np

from controller.base import HOUR_S
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.roster import Profile
from controller.ensemble.homes.slot import Reading
from controller.ensemble.learning.surroundings import Surroundings
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.loads.rooms.model import Model
from controller.ensemble.loads.rooms.paper_policy import PaperPolicy
from controller.ensemble.loads.rooms.physics import Physics
from controller.ensemble.loads.rooms.sensors import Sensors
from controller.ensemble.outside.weather import WeatherForecast
from controller.ensemble.recorded.recording import SLOT_S, Recording
from controller.settings import EnsembleSettings

SLOTS = 21 * 96  # counts fade, so older ones would not matter


def replay(recording: Recording, physics: Physics, settings: EnsembleSettings) -> Model:
    intake = Intake("recording", settings, SLOT_S)
    surroundings, paper = Surroundings(settings, SLOT_S), PaperPolicy(SLOT_S)
    learner = Learner(settings, SLOT_S, surroundings.weather, physics, fits=False)
    sensors = Sensors(SLOT_S / HOUR_S, settings.max_frozen_h)
    for home, setpoint_c in enumerate(recording.setpoint_c.T):
        intake.buildings.join(str(home))
        given = not np.isnan(setpoint_c).all()
        normal_c = float(np.clip(np.nanmedian(setpoint_c), 12, 28)) if given else None
        profile = Profile(normal_c=normal_c, rated_kw=float(recording.rated_kw[home]))
        intake.buildings.set_profile(str(home), profile)

    known = ~np.isnan(recording.outdoor_c)
    weather = (
        recording.time_s - SLOT_S / 2,
        recording.outdoor_c,
        np.nan_to_num(recording.solar_w_m2),
    )
    forecast = WeatherForecast(*(series[known] for series in weather))
    power_kw = recording.compressor_kw + recording.backup_kw
    measured = ~np.isnan(recording.indoor_c + power_kw) & known[:, None]
    for index in np.flatnonzero(measured.any(axis=1))[-SLOTS:]:
        time_s = float(recording.time_s[index])
        for home in np.flatnonzero(measured[index]).tolist():
            values = (a[index, home] for a in (recording.indoor_c, power_kw, recording.backup_kw))
            intake.record(str(home), Reading(time_s, *values))
        slot, setpoint_c = intake.close(time_s), recording.setpoint_c[index]
        for each in sensors, paper, learner:
            each.grow(len(slot.roster))
        sensors.update(slot, setpoint_c, setpoint_c)
        learner.take_roster(slot.roster, slot.cools)
        drivers = surroundings.observe(slot, forecast)
        learner.learn(slot, slot.measured, setpoint_c, sensors.step_k, drivers)
        paper.learn(slot)
    output, room = learner.chain.output_counts.table, learner.chain.temperature_counts.table
    rated_kw = float(recording.rated_kw.mean())
    return Model(settings.emitter, rated_kw, physics, output, room, paper.counts)
