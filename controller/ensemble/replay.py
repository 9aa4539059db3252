"""Counts a recording's transitions, with the code that counts live ones."""

import numpy as np

from controller.ensemble.buildings import Profile
from controller.ensemble.intake import Intake, Reading
from controller.ensemble.learner import Learner
from controller.ensemble.model import Model
from controller.ensemble.modes import NORMAL
from controller.ensemble.paper_policy import PaperPolicy
from controller.ensemble.physics import Physics
from controller.ensemble.recording import SLOT_S, Recording
from controller.ensemble.setpoints import SAME_SETPOINT_K
from controller.ensemble.weather import Forecast
from controller.settings import EnsembleSettings

SLOTS = 21 * 96  # counts fade, so older ones would not matter


def replay(recording: Recording, physics: Physics, settings: EnsembleSettings) -> Model:
    """Only time at the usual setpoint counts: a recording's other setpoints are not our modes."""
    intake = Intake("recording", settings, SLOT_S)
    learner, paper = Learner(settings, SLOT_S, physics, fits=False), PaperPolicy(SLOT_S)
    usual = np.zeros(recording.indoor_c.shape, dtype=bool)
    for home, setpoint_c in enumerate(recording.setpoint_c.T):
        intake.buildings.join(str(home))
        if not np.isnan(setpoint_c).all():
            normal_c = float(np.clip(np.nanmedian(setpoint_c), 12, 28))
            usual[:, home] = np.abs(setpoint_c - normal_c) <= SAME_SETPOINT_K
            profile = Profile(normal_c=normal_c, rated_kw=float(recording.rated_kw[home]))
            intake.buildings.set_profile(str(home), profile)

    known = ~np.isnan(recording.outdoor_c)
    weather = (
        recording.time_s - SLOT_S / 2,
        recording.outdoor_c,
        np.nan_to_num(recording.solar_w_m2),
    )
    forecast = Forecast(*(series[known] for series in weather))
    power_kw = recording.compressor_kw + recording.backup_kw
    measured = ~np.isnan(recording.indoor_c + power_kw) & known[:, None]
    for index in np.flatnonzero(measured.any(axis=1))[-SLOTS:]:
        time_s = float(recording.time_s[index])
        for home in np.flatnonzero(measured[index]).tolist():
            values = (a[index, home] for a in (recording.indoor_c, power_kw, recording.backup_kw))
            intake.record(str(home), Reading(time_s, *values))
        slot, mode = intake.close(time_s), np.where(usual[index], NORMAL, -1)
        learner.learn(slot, slot.measured, mode, forecast)
        paper.learn(slot, mode)
    duty, room = (counts.table for counts in learner.chain.counts)
    rated_kw = float(recording.rated_kw.mean())
    return Model(settings.emitter, rated_kw, physics, duty, room, paper.counts)
