"""Beside each home runs a twin that was never steered.

Only the twin's difference from its home is modelled, so it has the home's weather, sun and
occupants. A home that has not been steered for some hours and its twin run alike.
"""

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.loads.rooms.efficiency import duty_of, marginal_duty
from controller.ensemble.loads.rooms.learner import Learner, Observation
from controller.ensemble.loads.rooms.physics import TYPICAL_COP
from controller.ensemble.loads.rooms.response import CURVE, CYCLING, MODULATING
from controller.ensemble.savings.estimate import Twin
from controller.ensemble.state import Stateful, by_home, by_mode

ALIKE_K = 0.05  # a twin within this of its home is as good as the same
APART_FADES_H = 4.0  # so that the two are alike again some hours after the steering
# A steered home's quick surprises are partly errors in the model's mass, which its twin is spared.
# They are about this large in an hour. The rest is the home's own life, which the twin shares.
MODELS_ERROR_K = 0.075
MOST_OWN_SURPRISES = 0.55  # as a share
USUAL_SURPRISE_H = 24.0  # a surprise that lasts so long is no quick one
CURVE_KEEPS = 0.88  # of its first answer to a step, once the emitter has cooled
TYPICAL_OUTPUT = np.array(0.4)


class Twins(Stateful):
    key = "estimator.twins"
    _state_k: Floats = by_home("state_k", 0.0, 2)  # its room and structure, above the home's
    _apart_k: Floats = by_home("apart_k", 0.0)  # how far the home has lately been steered
    _integral: Floats = by_home("integral", 0.0)  # of its thermostat
    _surprise_k: Floats = by_home("surprise_k", 0.0)  # the usual correction of the home's room
    _has_cycled: Bools = by_mode("has_cycled", False)

    @property
    def warmer_k(self) -> Floats:
        """Each twin's room, above its home's."""
        return self._state_k[:, 0]

    def advance(self, observed: Observation, learner: Learner, normal_c: Floats) -> Twin:
        had_kwh = self._behind_kwh(learner)
        physics, kind, moves = learner.response.physics, learner.thermostats.kind, observed.moves
        output, alike = self._output(observed, learner, normal_c)
        # A heater that came in on a boost is our doing.
        spared = observed.backup * (observed.setpoint_c > normal_c + ALIKE_K)
        heat = (output - observed.output) * observed.weather.cop_ratio - spared
        room_k, structure_k = self._state_k.T
        room_k, structure_k = physics.step(room_k, structure_k, heat - physics.loss_per_k * room_k)

        unusual_k = moves.corrected_k - self._surprise_k
        self._surprise_k = self._surprise_k + unusual_k * physics.slot_h / USUAL_SURPRISE_H
        own = np.minimum((MODELS_ERROR_K / physics.drift_k) ** 2, MOST_OWN_SURPRISES)
        own_k = own * (kind == MODULATING) * (1 - alike) * unusual_k
        room_k, structure_k = room_k - own_k, structure_k - physics.structure_share * own_k
        self._state_k = np.column_stack([room_k, structure_k])

        droop, scale_kw = learner.response.droop(kind), learner.sizes.scale_kw
        duty = duty_of(output, droop) * (1 + learner.response.dearer_per_k(kind) * room_k)
        more = duty - duty_of(observed.output, droop) - spared * TYPICAL_COP
        # Until then its starts and stops counted as our doing, against a twin that ran smoothly.
        misjudged = (kind == CYCLING) & ~self._has_cycled
        self._has_cycled = self._has_cycled | misjudged
        return Twin(more * scale_kw, had_kwh, self._behind_kwh(learner), misjudged)

    def _behind_kwh(self, learner: Learner) -> Floats:
        """What each twin needs to catch up, by the model as it is now."""
        scale_kw, kind = learner.sizes.scale_kw, learner.thermostats.kind
        stored_h = learner.response.physics.stored_h(*self._state_k.T)
        duty = marginal_duty(TYPICAL_OUTPUT, learner.response.droop(kind))
        return -stored_h * duty * scale_kw

    def _output(
        self, observed: Observation, learner: Learner, normal_c: Floats
    ) -> tuple[Floats, Floats]:
        """The twins' output, and how much like its home each runs, from 0 to 1."""
        response, thermostats, weather = (
            learner.response,
            learner.thermostats,
            observed.weather,
        )
        kind, slot_h = thermostats.kind, response.physics.slot_h
        aim_c, own_c = (
            thermostats.aim_c(each, normal_c) for each in (observed.setpoint_c, normal_c)
        )
        faded_k = self._apart_k * np.exp(-slot_h / APART_FADES_H)
        self._apart_k = np.fmax(faded_k, np.abs(aim_c - own_c))
        alike = np.exp(-self._apart_k / ALIKE_K)

        home_c, twin_c = observed.moves.state_c, observed.moves.state_c + self._state_k.T
        own_c = np.where(kind == CURVE, aim_c + CURVE_KEEPS * (own_c - aim_c), own_c)
        missed = observed.output - response.wanted(kind, aim_c, home_c[0], home_c[1], weather).clip(
            0, 1
        )
        wanted = response.wanted(kind, own_c, twin_c[0], twin_c[1], weather)
        pushed = response.gain_per_k(MODULATING) * np.nan_to_num(own_c - twin_c[0])
        asked = self._integral + pushed
        # What the model missed of a curve, the twin's would have done too. What it missed of a
        # steered thermostat is mostly the answer to our steps, so there the twin goes its own way.
        apart = np.where(kind == MODULATING, asked, wanted).clip(0, 1)
        output = (1 - alike) * apart + alike * (wanted.clip(0, 1) + missed)
        # The twin has a tank too, and its rooms must make up for what that takes from them.
        shares_the_miss = (kind == CURVE) | (observed.diverted & (missed < 0))
        output = np.where(shares_the_miss, wanted + missed, output).clip(0, observed.output.clip(1))
        output = np.where(np.isnan(observed.setpoint_c + output), observed.output, output)

        winding = ((asked > 0) & (asked < 1)) * pushed / response.emitter.reset_h
        following = alike * (output > 0) * (output - self._integral)
        self._integral = (self._integral + slot_h * (winding + following)).clip(0, 1)
        return output, alike
