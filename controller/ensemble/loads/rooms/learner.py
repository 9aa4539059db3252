"""Learns an ensemble's model from each slot: the homes' states, the prior, and the counts."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import HOUR_S, Bools, Floats
from controller.ensemble.homes.buildings import Roster
from controller.ensemble.homes.intake import CHARGING_KW, Slot
from controller.ensemble.homes.modes import NORMAL, mode_of
from controller.ensemble.loads.rooms.chain import RoomChain
from controller.ensemble.loads.rooms.droop import fit_droop
from controller.ensemble.loads.rooms.efficiency import LOWEST_OUTPUT, output_of
from controller.ensemble.loads.rooms.fit import believable, fit_physics
from controller.ensemble.loads.rooms.history import History
from controller.ensemble.loads.rooms.ladder import ladders_k
from controller.ensemble.loads.rooms.model import Model
from controller.ensemble.loads.rooms.observer import COARSE_K, Observer, OutputHint, Transitions
from controller.ensemble.loads.rooms.physics import TYPICAL_COP, Physics, Weather, cold_start
from controller.ensemble.loads.rooms.response import CURVE, CYCLING, Response
from controller.ensemble.loads.rooms.sizes import Sizes
from controller.ensemble.loads.rooms.thermostats import Thermostats
from controller.ensemble.outside.weather import (
    WeatherDrivers,
)
from controller.ensemble.state import Stateful, by_home, kept
from controller.settings import EnsembleSettings

REFIT_SLOTS = 24
CURVE_MOST_OUTPUT = 0.9
HINT_K = np.array([0.25, 0.6, np.inf])  # how well each kind's output tells the room
# There is nothing to heat on a day this warm, or in a home that has drawn this little for a day.
HEATING_LIMIT_C = 16.0
IDLE_DUTY = 0.03
IDLE_MEMORY_H = 24.0
FIRST_DUTY = 0.07  # a new home starts above IDLE_DUTY, and so is steered


@dataclass(frozen=True)
class Observation:
    """One slot, as the model understood it."""

    weather: Weather
    moves: Transitions
    setpoint_c: Floats  # in force; NaN where that is not known, or the home was not followed
    output: Floats  # of the compressor, as a share of its full output
    backup: Floats  # the heater's heat, in the model's unit


class Learner(Stateful):
    key = "learner"
    _prior: Physics = kept("prior")
    _recent_duty: Floats = by_home("recent_duty", FIRST_DUTY)
    _last_s: float = kept("last_s", -np.inf)
    _slots: int = kept("slots", 0)

    def __init__(
        self,
        settings: EnsembleSettings,
        slot_s: int,
        weather: WeatherDrivers,
        prior: Physics | None = None,
        *,
        fits: bool = True,
        counts: bool = True,
    ) -> None:
        """`fits` and `counts` switch off either kind of learning, to measure what it is worth."""
        self._settings, self._slot_s, self._fits = settings, slot_s, fits
        self._prior = prior or cold_start(settings, slot_s / HOUR_S)
        self.chain = RoomChain(
            Response(self._prior, settings.emitter), ladders_k(settings, 0), counts
        )
        self._weather = weather
        self.observer, self.history = Observer(), History()
        self.sizes, self.thermostats = Sizes(), Thermostats(settings.emitter)

    def resume(self) -> None:
        """Take up the stored prior and physics, under today's settings."""
        self._prior = self._prior.configured(self._settings)
        self.chain.use_physics(self.chain.physics.configured(self._settings))

    def start_from(self, model: Model) -> None:
        self._prior = model.physics.configured(self._settings)
        self.chain.output_counts.table = model.output_counts.copy()
        self.chain.temperature_counts.table = model.room_counts.copy()
        self.chain.refresh(self._prior)

    def take_roster(self, roster: Roster) -> None:
        self.sizes.take_ratings(roster.rated_kw)
        self.chain.use_ladders(ladders_k(self._settings, roster.deepest_setback_k))

    @property
    def unused(self) -> Bools:
        """The heat pumps that have drawn next to nothing for about a day."""
        return self._recent_duty < IDLE_DUTY

    def idle(self, slot: Slot) -> Bools:
        """The homes in which there is nothing to heat."""
        summer = self._weather.daily_mean_c >= HEATING_LIMIT_C
        return np.asarray((self.unused | summer) & (slot.indoor_c >= slot.roster.comfort_min_c))

    def full_curve_c(self, slot: Slot) -> Floats:
        """The setpoint at which each home on a curve would be near full output. NaN for others."""
        thermostats, response = self.thermostats, self.chain.response
        normal_c = slot.roster.resting_c
        own_c, (room_c, structure_c) = normal_c + thermostats.offset_k, self.observer.state_c
        weather = response.physics.weather(self._weather.drivers)
        spare = CURVE_MOST_OUTPUT - response.wanted(CURVE, own_c, room_c, structure_c, weather)
        full_c = normal_c + spare / response.gain_per_k[CURVE] / thermostats.reach
        return np.where(thermostats.kind == CURVE, full_c, np.nan)

    def learn(
        self, slot: Slot, live: Bools, setpoint_c: Floats, step_k: Floats, drivers: Floats
    ) -> Observation:
        """`setpoint_c` was in force during the slot, or is NaN. `step_k` is the sensors'."""
        observed = self._observe(slot, live, setpoint_c, step_k, drivers)
        recent = self._recent_duty
        change = slot.rooms_kw[0] / slot.roster.rated_kw - recent
        self._recent_duty = recent + slot.measured * change * self._prior.slot_h / IDLE_MEMORY_H
        heating = ~self.idle(slot)
        sound, surprised = observed.moves.sound & heating, observed.moves.surprised & heating
        self._count(slot, observed, sound)
        self.chain.score.judge(int(surprised.sum()), int(sound.sum()))

        prior, coarse = self._prior.weather(drivers), step_k > COARSE_K
        load = self._prior.load(slot.roster.normal_c, prior) / prior.cop_ratio
        needs_heat = sound & (slot.indoor_c <= slot.roster.comfort_max_c)
        self.sizes.learn(observed.output, load, needs_heat, self._prior.slot_h)
        indoor_c = np.where(coarse, self.observer.indoor_c, slot.indoor_c)
        steered = mode_of(setpoint_c, slot.roster.resting_c) != NORMAL
        self.history.add(slot, indoor_c, sound, steered, drivers)
        self._slots += 1
        if self._slots % REFIT_SLOTS == 0:
            self.thermostats.sort()
            self.chain.refresh(self._fitted(coarse) if self._fits else self.chain.physics)
        return observed

    def _observe(
        self, slot: Slot, live: Bools, setpoint_c: Floats, step_k: Floats, drivers: Floats
    ) -> Observation:
        response, physics, kind = self.chain.response, self.chain.physics, self.thermostats.kind
        weather = physics.weather(drivers)
        duty, backup = np.divide(slot.rooms_kw, self.sizes.scale_kw)
        output, backup = output_of(duty, response.droop[kind]), backup / TYPICAL_COP

        aim_c = self.thermostats.aim_c(setpoint_c, slot.roster.resting_c)
        room_c, structure_c = self.observer.state_c
        wanted = response.wanted(kind, aim_c, room_c, structure_c, weather).clip(0, 1)
        hint = OutputHint(
            (wanted - output.clip(max=1)) / response.gain_per_k[kind], HINT_K[kind] ** 2
        )
        follows_on, self._last_s = slot.time_s - self._last_s == self._slot_s, slot.time_s
        heat = output * weather.cop_ratio + backup
        moves = self.observer.update(slot, live, follows_on, physics, weather, heat, step_k, hint)
        return Observation(
            weather, moves, np.where(moves.sound, setpoint_c, np.nan), output, backup
        )

    def _count(self, slot: Slot, observed: Observation, sound: Bools) -> None:
        thermostats, moves, weather = self.thermostats, observed.moves, observed.weather
        setpoint_c, normal_c = np.where(sound, observed.setpoint_c, np.nan), slot.roster.resting_c
        rows = np.flatnonzero(~np.isnan(setpoint_c))
        if rows.size:
            load = self.chain.physics.load(moves.state_c[0], weather)
            smooth = ~thermostats.may_cycle & (load > LOWEST_OUTPUT)
            self.chain.count(
                thermostats.kind[rows],
                thermostats.aim_c(setpoint_c, normal_c)[rows],
                moves.state_c[:, rows],
                weather,
                observed.output[rows],
                moves.next_room_c[rows],
                smooth[rows],
            )
        response, diverted = self.chain.response, slot.hot_water_kw > CHARGING_KW
        thermostats.learn(
            response, weather, setpoint_c, normal_c, moves.state_c, observed.output, diverted
        )

    def _fitted(self, coarse: Bools) -> Physics:
        modulates = self.thermostats.kind != CYCLING
        record = self.history.record(self.sizes.scale_kw, modulates, coarse)
        record, droop = believable(record, self.chain.physics), self._settings.cop_droop
        if droop is None:
            droop = fit_droop(record, self.chain.physics, self._prior.cop_droop)
        return fit_physics(record, replace(self._prior, cop_droop=droop))
