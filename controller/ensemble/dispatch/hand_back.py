"""The rules that hand a home back to its own thermostat. They outrank the plan and any limit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.base import Bools, Ints
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.dispatch.hygiene import Hygiene
from controller.ensemble.dispatch.room_watch import RoomWatch
from controller.ensemble.dispatch.tank_watch import TankWatch
from controller.ensemble.homes.intake import Slot
from controller.ensemble.learning.health import Health
from controller.ensemble.learning.learner import Learner
from controller.ensemble.learning.sensors import Sensors
from controller.ensemble.savings.estimate import Estimator
from controller.ensemble.savings.holdout import Holdout
from controller.ensemble.watchdog.watchdog import Watchdog
from controller.settings import EnsembleSettings


@dataclass(frozen=True)
class Evidence:
    settings: EnsembleSettings
    slot: Slot
    rooms: RoomWatch
    sensors: Sensors
    tanks: TankWatch
    hygiene: Hygiene
    watchdog: Watchdog
    learner: Learner
    health: Health
    estimator: Estimator
    holdout: Holdout
    slots_to_trust_the_clock: int
    failure: Exception | None
    has_plan: bool
    has_limit: bool


def opted_out(now: Evidence) -> Bools:
    return now.slot.roster.opt_out


def occupant_took_over(now: Evidence) -> Bools:
    return now.rooms.manual


def clock_was_stepped(now: Evidence) -> bool:
    return now.slots_to_trust_the_clock > 0


def readings_are_stale(now: Evidence) -> Bools:
    return ~now.slot.fresh(now.settings.max_data_age_s)


def nothing_to_heat(now: Evidence) -> Bools:
    """It comes before the faults that do not matter in summer."""
    return now.learner.idle(now.slot)


def device_cannot_be_written(now: Evidence) -> Bools | bool:
    return now.slot.unreachable


def sensor_is_frozen(now: Evidence) -> Bools:
    return now.sensors.frozen


def no_power_comes(now: Evidence) -> Bools:
    return now.watchdog.rooms.no_power


def solving_failed(now: Evidence) -> bool:
    return now.failure is not None


def prices_are_missing(now: Evidence) -> bool:
    return not now.has_plan


def model_predicts_badly(now: Evidence) -> bool:
    return not now.health.trusted


def readings_do_not_fit(now: Evidence) -> Bools:
    return now.learner.observer.suspects.suspect


def in_the_control_group(now: Evidence) -> Bools:
    return now.holdout.held(len(now.slot.roster))


def steering_loses_money(now: Evidence) -> Bools:
    """By the home's own estimate, or by the holdout. A limit is held whatever it costs."""
    all_lose = now.holdout.shows_a_loss(now.slot.time_s)
    limited = now.has_limit | now.slot.capped
    return (now.estimator.losing | all_lose) & ~limited


def unit_disinfects_its_tank(now: Evidence) -> Bools:
    return now.tanks.own_cycle


def occupant_set_the_tank(now: Evidence) -> Bools:
    return now.tanks.manual


def tank_is_silent(now: Evidence) -> Bools:
    return ~now.tanks.heard | ~now.learner.tanks.present


def tank_cannot_be_written(now: Evidence) -> Bools | bool:
    return now.slot.tank_devices.unreachable | now.slot.tank_devices.read_only


def tank_sensor_is_frozen(now: Evidence) -> Bools:
    return now.tanks.frozen


def tank_does_not_warm(now: Evidence) -> Bools:
    return now.watchdog.tanks.not_warming


def we_disinfect_the_tank(now: Evidence) -> Bools:
    """It comes before the doubts about money and the plan, which hygiene does not depend on."""
    return now.hygiene.running


Rules = dict[Reason, Callable[[Evidence], Bools | bool]]
# Any of them hands the rooms back. The first that applies gives the reason.
HAND_BACK_RULES: Rules = {
    Reason.OPT_OUT: opted_out,
    Reason.MANUAL: occupant_took_over,
    Reason.CLOCK: clock_was_stepped,
    Reason.STALE: readings_are_stale,
    Reason.NO_HEATING: nothing_to_heat,
    Reason.DEVICE: device_cannot_be_written,
    Reason.FROZEN: sensor_is_frozen,
    Reason.FAULT: no_power_comes,
    Reason.SOLVER: solving_failed,
    Reason.NO_PRICES: prices_are_missing,
    Reason.MODEL: model_predicts_badly,
    Reason.SUSPECT: readings_do_not_fit,
    Reason.HOLDOUT: in_the_control_group,
    Reason.LOSS: steering_loses_money,
}
# A tank is steered whatever the matter with the rooms, and in summer too.
TANK_HAND_BACK_RULES: Rules = {
    Reason.OPT_OUT: opted_out,
    Reason.LEGIONELLA: unit_disinfects_its_tank,
    Reason.MANUAL: occupant_set_the_tank,
    Reason.CLOCK: clock_was_stepped,
    Reason.STALE: tank_is_silent,
    Reason.DEVICE: tank_cannot_be_written,
    Reason.FROZEN: tank_sensor_is_frozen,
    Reason.FAULT: tank_does_not_warm,
    Reason.HYGIENE: we_disinfect_the_tank,
    Reason.SOLVER: solving_failed,
    Reason.NO_PRICES: prices_are_missing,
    Reason.HOLDOUT: in_the_control_group,
    Reason.LOSS: steering_loses_money,
}


def may_be_disinfected(withheld: Ints) -> Bools:
    """The tanks that no reason ahead of hygiene keeps from us."""
    reasons = list(TANK_HAND_BACK_RULES)
    return ~np.isin(withheld, reasons[: reasons.index(Reason.HYGIENE)])


def may_be_shed(now: Evidence, withheld: Ints) -> Bools:
    """The homes that are handed back for want of a model or a plan, and for nothing else."""
    unplanned = np.isin(withheld, (Reason.MODEL, Reason.SOLVER))
    return np.asarray(unplanned & ~readings_do_not_fit(now) & ~in_the_control_group(now))


def reasons_to_hand_back(now: Evidence, rules: Rules = HAND_BACK_RULES) -> Ints:
    """For each home, the first reason not to steer it, or PLAN."""
    applies = [np.asarray(rule(now)) for rule in rules.values()]
    return np.select(applies, list(rules), Reason.PLAN)
