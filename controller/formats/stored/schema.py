"""The stored formats: their versions, their grids, and what each key holds.

Each table maps a stored key to the attribute that holds it today. When code is renamed or moved,
only the right-hand side changes. A change to a left-hand side, or to a grid, needs a new version
and an entry in `migrations`.
"""

from typing import Any

from numpy.typing import NDArray

from controller.ensemble.learning.room_chain import CELLS, OUTPUT_STEPS, ROOM_STEPS_K
from controller.ensemble.learning.tank_chain import DRAWS, HABITS, LEADS_K
from controller.ensemble.planning.paper_policy import BINS

Meta = dict[str, Any]
State = dict[str, NDArray[Any]]

STATE_VERSION = 3
MODEL_VERSION = 2
# Counts mean nothing on another grid.
GRID = {
    "cells": [axis.tolist() for axis in CELLS.axes],
    "outcomes": [grid.axes[0].tolist() for grid in (OUTPUT_STEPS, ROOM_STEPS_K)],
    "tanks": [grid.axes[0].tolist() for grid in (LEADS_K, HABITS, DRAWS)],
    "paper": [BINS.shape[0], BINS.shape[1], *BINS.centres[[0, -1]].round(6).ravel().tolist()],
}


def _same(*keys: str) -> dict[str, str]:
    return {key: key for key in keys}


_SCORE = {
    "transitions": "_transitions",
    "weight": "_weight",
    "squares": "_squares",
    "covered": "_covered",
    "persistence": "_persistence",
    "readings": "_readings",
    "judged": "_judged",
    "trusted": "_trusted",
}

_DIALS = {
    "value": "takeover.value",
    "since_s": "takeover.since_s",
    "lasting": "takeover.lasting",
    "displaced": "takeover.displaced",
    "displaced_s": "takeover.displaced_s",
    "manual": "manual",
    "reported_c": "reported_c",
    "recent_c": "recent_c",
    "sent_c": "_sent_c",
}

# The arrays of an ensemble's file, by their paths from its `Controller`.
CONTROLLER = {
    "time_s": "_time_s",
    "learner.prior": "learner._prior",
    "learner.recent_duty": "learner._recent_duty",
    "learner.last_s": "learner._last_s",
    "learner.slots": "learner._slots",
    "learner.chain.physics": "learner.chain.physics",
    "learner.chain.output_counts": "learner.chain.output_counts.table",
    "learner.chain.room_counts": "learner.chain.temperature_counts.table",
    **{f"learner.chain.scorecard.{k}": f"learner.chain.score.{v}" for k, v in _SCORE.items()},
    "learner.climate.recent": "learner.weather._recent",
    "learner.climate.slow": "learner.weather._slow",
    "learner.climate.forecast_error_k": "learner.weather._forecast_error_k",
    "learner.climate.drivers": "learner.weather.drivers",
    "learner.observer.room_c": "learner.observer.room_c",
    "learner.observer.structure_c": "learner.observer.structure_c",
    "learner.observer.indoor_c": "learner.observer.indoor_c",
    "learner.observer.variance_k2": "learner.observer.variance_k2",
    "learner.observer.jitter": "learner.observer._jitter",
    "learner.observer.measured": "learner.observer._measured",
    "learner.observer.suspects.square_k2": "learner.observer.suspects._square_k2",
    "learner.observer.suspects.suspect": "learner.observer.suspects.suspect",
    "learner.sizes.scale_kw": "learner.sizes.scale_kw",
    "learner.sizes.rated_kw": "learner.sizes._rated_kw",
    "learner.sizes.seen_h": "learner.sizes._seen_h",
    "learner.thermostats.kind": "learner.thermostats.kind",
    "learner.thermostats.misses": "learner.thermostats._misses",
    "learner.thermostats.offsets_k": "learner.thermostats._offsets_k",
    "learner.thermostats.last": "learner.thermostats._last",
    "learner.thermostats.part_load.hours": "learner.thermostats._part_load._hours",
    "learner.thermostats.ramp_up.sums": "learner.thermostats._ramp_up._sums",
    "learner.thermostats.ramp_up.hours": "learner.thermostats._ramp_up._hours",
    "learner.thermostats.deadband.above_k": "learner.thermostats._deadband._above_k",
    "learner.thermostats.deadband.flips": "learner.thermostats._deadband._flips",
    "learner.thermostats.step_gain.sums": "learner.thermostats._step_gain._sums",
    "learner.history.drivers": "learner._history._drivers",
    "learner.history.values": "learner._history._values",
    "learner.history.rows": "learner._history._rows",
    "learner.history.silent_slots": "learner._history._silent_slots",
    "learner.history.written": "learner._history._written",
    "paper.counts": "planner.paper.counts",
    "paper.points": "planner.paper._points",
    "paper.measured": "planner.paper._measured",
    "paper.time_s": "planner.paper._time_s",
    **{f"paper.scorecard.{k}": f"planner.paper._model_score.{v}" for k, v in _SCORE.items()},
    "other_loads.hot_water": "planner.hot_water.other_loads._hot_water",
    "other_loads.reactive": "planner.hot_water.other_loads._reactive",
    "intervals.factor": "planner._intervals._factor",
    "dispatcher.change_cost": "dispatcher.pacing.change_cost",
    "dispatcher.since_s": "dispatcher.pacing._since_s",
    "dispatcher.idle": "dispatcher.pacing._idle",
    "dispatcher.margin_k": "dispatcher.margins.margin_k",
    "dispatcher.burden_h": "dispatcher._burden_h",
    "dispatcher.setpoints.sent_c": "dispatcher.setpoints.sent_c",
    "dispatcher.setpoints.limit_k": "dispatcher.setpoints._limit_k",
    "dispatcher.sensors.reading_c": "dispatcher.sensors._reading_c",
    "dispatcher.sensors.still_h": "dispatcher.sensors._still_h",
    "dispatcher.sensors.least_change_k": "dispatcher.sensors._least_change_k",
    **{f"rooms.dials.{key}": f"dispatcher.watch.dials.{path}" for key, path in _DIALS.items()},
    "rooms.watch.dial_c": "dispatcher.watch.dial_c",
    "rooms.watch.unasked": "dispatcher.watch._unasked",
    "rooms.watch.unasked_until_s": "dispatcher.watch._unasked_until_s",
    "next_power.normal": "dispatcher.next_power._normal",
    "next_power.moment": "dispatcher.next_power._moment",
    "next_power.square_error": "dispatcher.next_power._square_error",
    "holdout.turn_s": "holdout._turn_s",
    "holdout.drawn": "holdout._drawn",
    "holdout.size_kw": "holdout._size_kw",
    "holdout.sums": "holdout._sums",
    "holdout.closed": "holdout._closed",
    "holdout.cold": "holdout._cold",
    "holdout.counted_s": "holdout._counted_s",
    "estimator.totals": "estimator._totals",
    "estimator.recent": "estimator._recent",
    "estimator.potential": "estimator._potential",
    "estimator.held": "estimator._held",
    "estimator.losing": "estimator._losing",
    "estimator.price_per_kwh": "estimator._price_per_kwh",
    "estimator.twins.state_k": "estimator._twins._state_k",
    "estimator.twins.apart_k": "estimator._twins._apart_k",
    "estimator.twins.integral": "estimator._twins._integral",
    "estimator.twins.surprise_k": "estimator._twins._surprise_k",
    "estimator.tank_twins.owed_kwh": "estimator._tank_twins._owed_kwh",
    "estimator.tank_twins.unsteered_h": "estimator._tank_twins._unsteered_h",
    "tanks.silent_h": "learner.tanks._silent_h",
    "tanks.hot_c": "learner.tanks.hot_c",
    "tanks.drawn": "learner.tanks.drawn",
    "tanks.charging": "learner.tanks.charging",
    "tanks.habit": "learner.tanks.habit",
    "tanks.days": "learner.tanks._days",
    "tanks.kwh_k": "learner.tanks._kwh_k",
    "tanks.peak_kw": "learner.tanks._peak_kw",
    "tanks.charge": "learner.tanks._charge",
    "tanks.sensor_c": "learner.tanks._sensor_c",
    "tanks.last_s": "learner.tanks._last_s",
    "tanks.sent_c": "tank_dispatcher.sent_c",
    "tanks.writes_s": "tank_dispatcher._writes_s",
    "tanks.time_s": "tank_dispatcher._time_s",
    "tanks.watch.manual": "tank_dispatcher.watch.manual",
    "tanks.watch.own_cycle": "tank_dispatcher.watch.own_cycle",
    "tanks.watch.dial_c": "tank_dispatcher.watch.dial_c",
    "tanks.watch.heater_k": "tank_dispatcher.watch.heater_k",
    "tanks.watch.top_c": "tank_dispatcher.watch._top_c",
    "tanks.watch.unasked": "tank_dispatcher.watch.unasked",
    "tanks.watch.sensor_c": "tank_dispatcher.watch._sensor_c",
    **{f"tanks.dials.{key}": f"tank_dispatcher.watch.dials.{path}" for key, path in _DIALS.items()},
    "tanks.hygiene.hot_s": "tank_dispatcher.hygiene._hot_s",
    "tanks.hygiene.began_s": "tank_dispatcher.hygiene._began_s",
    "tanks.hygiene.running": "tank_dispatcher.hygiene.running",
    "tanks.watch.still_h": "tank_dispatcher.watch._still_h",
    "meters.by_hour": "learner.meters._by_hour",
    "meters.days": "learner.meters._days",
    "meters.base_kw": "learner.meters._base_kw",
    "meters.export_kw": "learner.meters.export_kw",
    "meters.solar_kw": "learner.meters._solar_kw",
    "meters.peak_kw": "learner.meters._peak_kw",
    "meters.month": "learner.meters._month",
    "watchdog.over_cap": "watchdog.over_cap.hours",
    "watchdog.missed_h": "watchdog._missed_h",
    "watchdog.rooms.cold": "watchdog.rooms.cold.hours",
    "watchdog.rooms.unanswered": "watchdog.rooms.unanswered.hours",
    "watchdog.rooms.dead": "watchdog.rooms.dead.hours",
    "watchdog.rooms.standby_h": "watchdog.rooms._standby_h",
    "watchdog.rooms.overheated": "watchdog.rooms.overheated.hours",
    "watchdog.rooms.following": "watchdog.rooms.following.timer.hours",
    "watchdog.rooms.reported_c": "watchdog.rooms.following._reported_c",
    "watchdog.rooms.wished_c": "watchdog.rooms._wished_c",
    "watchdog.rooms.recovering_c": "watchdog.rooms._recovering_c",
    "watchdog.tanks.cold": "watchdog.tanks.cold.hours",
    "watchdog.tanks.following": "watchdog.tanks.following.timer.hours",
    "watchdog.tanks.reported_c": "watchdog.tanks.following._reported_c",
    "watchdog.tanks.lowest_c": "watchdog.tanks._lowest_c",
    "watchdog.tanks.unseen_kwh": "watchdog.tanks._unseen_kwh",
    "tanks.start_counts": "learner.tanks.chain.start_counts.table",
    "tanks.draw_counts": "learner.tanks.chain.draw_counts.table",
}

# Of those arrays, the ones that start out empty have a row for each building, but for these.
NOT_BY_BUILDING = {"learner.climate.recent"}
SAMPLED_ROWS = "learner.history.rows"  # which holds rows of buildings, or −1

# In a state file these are one array, in this order, with the gains spread out.
PHYSICS = _same(
    *("slot_h", "rise_k", "room_lag_h", "structure_lag_h", "delay_h", "cop_per_k", "loss_per_k"),
    *("gains", "cop_droop"),
)
# An ensemble's file also has `activity`, with each building's slots heard and highest kW, and
# `newest`, whose columns are these fields of its last `Reading`.
READING = _same(
    *("time_s", "indoor_c", "power_kw", "backup_kw", "hot_water_kw", "reactive_kvar"),
    *("outdoor_c", "setpoint_c", "tank_c", "heat_kw", "flow_c", "tank_setpoint_c", "grid_kw"),
    "hvac_mode",
)
PROFILE = _same(
    *("comfort_min_c", "comfort_max_c", "normal_c", "rated_kw", "opt_out", "timezone"),
    *("schedule", "setpoint_step_k", "home_max_kw"),
)

# The market's file. A limit is a list, in this order.
PRICES = _same("start_s", "end_s", "per_mwh")
FORECAST = _same("time_s", "outdoor_c", "solar_w_m2")
LIMIT = _same("start_s", "end_s", "max_kw")

# The devices' file has a record for each ensemble, building and topic that is written to.
DEVICE = _same(
    *("normal", "wanted", "valid_until_s", "intent", "intent_s", "writes_s"),
    *("written", "taken", "misses", "ours", "seen", "steady_s"),
    *("occupant", "turned_s", "turns_s", "rounds_to", "takes_fractions"),
    *("lasting", "displaced", "displaced_s", "sent", "barred_by", "shift_k"),
)

# A limit that is in force has a record. Its slots are rows as in `Record.slots`.
LIMIT_RECORD = _same("id", "start_s", "end_s", "slots")

# The page's last day. `totals` has a row for each slot: its time, and then the first of these. Slot
# N has an array `N.KEY` over the buildings for any of the second.
PAST_TOTALS = ("measured_kw", "price", "limit_kw")
PAST_HOMES = ("indoor_c", "power_kw", "setpoint_c", "tank_c", "tank_setpoint_c", "command_c")

# A model file, beside its format and version.
MODEL = _same("emitter", "rated_kw", "physics", "output_counts", "room_counts", "paper_counts")


def by_key(table: dict[str, str], record: object) -> Meta:
    """The record's values under their stored keys."""
    return {key: getattr(record, name) for key, name in table.items()}


def by_attribute(table: dict[str, str], stored: Meta) -> Meta:
    """Stored values as arguments for their class. A key that is left out takes its default."""
    return {name: stored[key] for key, name in table.items() if key in stored}
