"""Learns from each slot: the homes' states and classes, and each class's prior and counts."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import HOUR_S, Bools, Floats
from controller.ensemble.homes.mirror import faced_drivers
from controller.ensemble.homes.modes import SAME_K
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.slot import CHARGING_KW, Slot
from controller.ensemble.loads.rooms.balance import believable
from controller.ensemble.loads.rooms.chain import RoomChain
from controller.ensemble.loads.rooms.classes import Classes
from controller.ensemble.loads.rooms.droop import fit_droop
from controller.ensemble.loads.rooms.efficiency import LOWEST_OUTPUT, output_of
from controller.ensemble.loads.rooms.fit import fit_physics
from controller.ensemble.loads.rooms.history import History
from controller.ensemble.loads.rooms.model import Model
from controller.ensemble.loads.rooms.observer import COARSE_K, Observer, OutputHint, Transitions
from controller.ensemble.loads.rooms.physics import TYPICAL_COP, Physics, Weather
from controller.ensemble.loads.rooms.response import CURVE, CYCLING
from controller.ensemble.loads.rooms.sizes import Sizes
from controller.ensemble.loads.rooms.thermostats import Thermostats
from controller.ensemble.loads.rooms.warming import Warming
from controller.ensemble.outside.weather import (
    WeatherDrivers,
)
from controller.ensemble.state import Stateful, by_home, kept
from controller.settings import EnsembleSettings

REFIT_SLOTS = 24
ROUNDS_A_FIT = 1  # since each goes on from the last
STEP_TELLS_H = 3.0
CURVE_MOST_OUTPUT = 0.9
HINT_K = np.array([0.25, 0.6, np.inf])  # how well each kind's output tells the room
# There is nothing to heat on a day this warm, or in a home that has drawn this little for a day.
# Cooling may be needed only on some afternoons, so it rests only in cooler weather than this.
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
    diverted: Bools  # the tank had the compressor, for some of the slot


class Learner(Stateful):
    key = "learner"
    _recent_duty: Floats = by_home("recent_duty", FIRST_DUTY)
    _setpoint_c: Floats = by_home("setpoint_c", np.nan, dtype=np.float32)  # the last that was known
    _since_a_step_h: Floats = by_home("since_a_step_h", np.inf, dtype=np.float32)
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
        self._slot_s, self._fits = slot_s, fits
        self._slot_h, self._weather = slot_s / HOUR_S, weather
        self.classes = Classes(settings, self._slot_h, counts)
        if prior:
            self.chain.prior = prior
            self.chain.refresh(prior)
        self.response = self.chain.response  # with each home's own parameters
        self.observer = Observer()
        self.histories = History(), History("learner.cooling_history")  # by whether homes cool
        self.sizes, self.thermostats = Sizes(), Thermostats(self.response.emitter)

    @property
    def chain(self) -> RoomChain:
        """That of the largest class."""
        return self.classes.chains[self.classes.largest]

    @property
    def trusted(self) -> Bools:
        by_class = np.array([each.score.trusted for each in self.classes.chains])
        return np.asarray(by_class[self.classes.number])

    def start_from(self, model: Model) -> None:
        self.classes.emitter = model.emitter
        chain = self.chain
        chain.prior = model.physics.configured(chain.settings)
        chain.output_counts.table = model.output_counts.copy()
        chain.temperature_counts.table = model.room_counts.copy()
        chain.refresh(chain.prior)

    def take_roster(self, roster: Roster, cools: Bools) -> None:
        self.sizes.take_ratings(roster.rated_kw)
        self.classes.admit(roster, cools)
        for chain in self.classes.chains:
            chain.use_setback(roster.deepest_setback_k)
        self._take_classes()

    @property
    def unused(self) -> Bools:
        """The heat pumps that have drawn next to nothing for about a day."""
        return self._recent_duty < IDLE_DUTY

    def idle(self, slot: Slot) -> Bools:
        """The homes in which there is nothing to heat, or to cool."""
        mean_c = self._weather.daily_mean_c
        needless = self.unused | (mean_c >= HEATING_LIMIT_C)
        needless = np.where(slot.cools, self.unused & (mean_c < HEATING_LIMIT_C), needless)
        content = needless & (slot.indoor_c >= slot.roster.comfort_min_c)
        return np.asarray(content | ~slot.has_room)

    def full_curve_c(self, slot: Slot) -> Floats:
        """The setpoint at which each home on a curve would be near full output. NaN for others."""
        thermostats, response = self.thermostats, self.response
        normal_c = slot.roster.own_c
        own_c, (room_c, structure_c) = normal_c + thermostats.offset_k, self.observer.state_c
        weather = response.physics.weather(faced_drivers(self._weather.drivers, slot.cools))
        spare = CURVE_MOST_OUTPUT - response.wanted(CURVE, own_c, room_c, structure_c, weather)
        full_c = normal_c + spare / response.gain_per_k(CURVE) / thermostats.reach
        return np.where(thermostats.kind == CURVE, full_c, np.nan)

    def warming(self, slot: Slot, sure: Bools, hourly_prices: Floats) -> Warming:
        """A room that is not known for `sure` is taken to be at its lower bound."""
        state_c = np.where(np.isnan(self.observer.state_c), slot.indoor_c, self.observer.state_c)
        state_c = np.where(sure, state_c, np.fmin(state_c, slot.roster.comfort_min_c))
        physics = tuple(each.physics for each in self.classes.chains)
        of_homes = self.classes.number, self.thermostats.kind, slot.cools, state_c
        drivers = self._weather.hourly(slot.time_s, hourly_prices.size * HOUR_S)
        return Warming(slot.time_s, physics, *of_homes, drivers, hourly_prices)

    def learn(
        self, slot: Slot, live: Bools, setpoint_c: Floats, step_k: Floats, drivers: Floats
    ) -> Observation:
        """`setpoint_c` was in force during the slot, or is NaN. `step_k` is the sensors'."""
        stepped = np.abs(setpoint_c - self._setpoint_c) > SAME_K
        self._since_a_step_h = np.where(stepped, 0.0, self._since_a_step_h + self._slot_h)
        self._setpoint_c = np.where(np.isnan(setpoint_c), self._setpoint_c, setpoint_c).astype(
            np.float32
        )
        observed = self._observe(slot, live, setpoint_c, step_k, drivers)
        # A unit that rests for a holiday is not out of use.
        recent, counts = (
            self._recent_duty,
            slot.measured & ~slot.roster.booked,
        )
        change = slot.rooms_kw[0] / slot.roster.rated_kw - recent
        self._recent_duty = recent + counts * change * self._slot_h / IDLE_MEMORY_H
        heating = ~self.idle(slot)
        sound, surprised = observed.moves.sound & heating, observed.moves.surprised & heating
        self._count(slot, observed, sound)
        for chain, members in self.classes.in_use:
            chain.score.judge(int(surprised[members].sum()), int(sound[members].sum()))

        self._learn_sizes(slot, observed.output, sound, drivers)
        coarse = step_k > COARSE_K
        indoor_c = np.where(coarse, self.observer.indoor_c, slot.indoor_c)
        for cools in np.unique(slot.cools).tolist():
            own = sound & (slot.cools == cools), self._steered, faced_drivers(drivers, cools)
            self.histories[cools].add(slot, indoor_c, *own)
        self._slots += 1
        if self._slots % REFIT_SLOTS == 0:
            self._sort_and_fit(coarse)
        return observed

    @property
    def _steered(self) -> Bools:
        """The homes that are answering a step of their setpoint, and so show what they are like."""
        return self._since_a_step_h < STEP_TELLS_H

    def _learn_sizes(self, slot: Slot, output: Floats, sound: Bools, drivers: Floats) -> None:
        roster, plants = slot.roster, self.classes.plant
        needed = sound & (slot.indoor_c <= roster.comfort_max_c) & ~roster.booked
        for plant in np.unique(plants).tolist():
            chain = self.classes.chains[self.classes.largest_of(plant)]
            weather = chain.prior.weather(faced_drivers(drivers, chain.cools))
            load = chain.prior.load(slot.roster.normal_c, weather) / weather.cop_ratio
            self.sizes.learn(output, load, needed & (plants == plant), self._slot_h)

    def _observe(
        self, slot: Slot, live: Bools, setpoint_c: Floats, step_k: Floats, drivers: Floats
    ) -> Observation:
        response, physics, kind = self.response, self.response.physics, self.thermostats.kind
        weather = physics.weather(faced_drivers(drivers, slot.cools))
        duty, backup = np.divide(slot.rooms_kw, self.sizes.scale_kw)
        output, backup = output_of(duty, response.droop(kind)), backup / TYPICAL_COP

        aim_c = self.thermostats.aim_c(setpoint_c, slot.roster.own_c)
        room_c, structure_c = self.observer.state_c
        wanted = response.wanted(kind, aim_c, room_c, structure_c, weather).clip(0, 1)
        hint = OutputHint(
            (wanted - output.clip(max=1)) / response.gain_per_k(kind), HINT_K[kind] ** 2
        )
        follows_on, self._last_s = slot.time_s - self._last_s == self._slot_s, slot.time_s
        heat = output * weather.cop_ratio + backup
        self.observer.suspects.accuse(slot.measured & self.sizes.outgrown(output))
        seen, surplus = self.observer.sighting(slot, step_k), heat - physics.load(room_c, weather)
        moves = self.observer.update(slot, live, follows_on, physics, weather, heat, step_k, hint)
        self.classes.score(seen, surplus, moves.tracked & slot.measured, self._steered)
        in_force_c = np.where(moves.sound, setpoint_c, np.nan)
        diverted = slot.hot_water_kw > CHARGING_KW
        return Observation(weather, moves, in_force_c, output, backup, diverted)

    def _count(self, slot: Slot, observed: Observation, sound: Bools) -> None:
        thermostats, moves, weather = self.thermostats, observed.moves, observed.weather
        setpoint_c, normal_c = np.where(sound, observed.setpoint_c, np.nan), slot.roster.own_c
        aim_c, response = thermostats.aim_c(setpoint_c, normal_c), self.response
        load = response.physics.load(moves.state_c[0], weather)
        smooth = ~thermostats.may_cycle & (load > LOWEST_OUTPUT)
        for chain, members in self.classes.in_use:
            if (rows := np.flatnonzero(members & ~np.isnan(setpoint_c))).size:
                chain.count(
                    thermostats.kind[rows],
                    aim_c[rows],
                    moves.state_c[:, rows],
                    weather.of(rows),
                    observed.output[rows],
                    moves.next_room_c[rows],
                    smooth[rows],
                )
        ran = observed.output, observed.diverted
        thermostats.learn(response, weather, setpoint_c, normal_c, moves.state_c, *ran)

    def _sort_and_fit(self, coarse: Bools) -> None:
        self.thermostats.sort(np.isin(self.classes.stated, ("floor", "radiator")))
        if self._fits:
            self.classes.sort()
        for chain, members in self.classes.in_use:
            self.histories[chain.cools].make_room_for(members, self.classes.number)
            chain.refresh(self._fitted(chain, members, coarse) if self._fits else chain.physics)
        self.classes.reseed()
        self._take_classes()

    def _fitted(self, chain: RoomChain, members: Bools, coarse: Bools) -> Physics:
        modulates, start = self.thermostats.kind != CYCLING, chain.physics
        record = self.histories[chain.cools].record(members, self.sizes.scale_kw, modulates, coarse)
        record = believable(record, start)
        if chain.settings.cop_droop is None:
            start = replace(start, cop_droop=fit_droop(record, start, chain.prior.cop_droop))
        return fit_physics(record, chain.prior, start, ROUNDS_A_FIT)

    def _take_classes(self) -> None:
        self.response = self.classes.response
        self.thermostats.emitter = self.response.emitter
