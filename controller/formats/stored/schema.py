"""The stored formats: their versions, their grids, and what each key holds.

The engine declares its own fields; see `ensemble/state.py`. Each table here maps a stored key
to the attribute that holds it today. When code is renamed or moved, only the right-hand side
changes. A change to a key, or to a grid, needs a new version and an entry in `migrations`.
"""

from typing import Any

from numpy.typing import NDArray

from controller.ensemble.loads.rooms.chain import CELLS, OUTPUT_STEPS, ROOM_STEPS_K
from controller.ensemble.loads.rooms.paper_policy import BINS
from controller.ensemble.loads.tanks.chain import DRAWS, HABITS, LEADS_K

Meta = dict[str, Any]
State = dict[str, NDArray[Any]]

STATE_VERSION = 5
MODEL_VERSION = 3
# Counts mean nothing on another grid.
GRID = {
    "cells": [axis.tolist() for axis in CELLS.axes],
    "outcomes": [grid.axes[0].tolist() for grid in (OUTPUT_STEPS, ROOM_STEPS_K)],
    "tanks": [grid.axes[0].tolist() for grid in (LEADS_K, HABITS, DRAWS)],
    "paper": [BINS.shape[0], BINS.shape[1], *BINS.centres[[0, -1]].round(6).ravel().tolist()],
}


def _same(*keys: str) -> dict[str, str]:
    return {key: key for key in keys}


# An ensemble's file has an array for each field that the engine declares. These hold rows of
# buildings, or −1:
SAMPLED_ROWS = "learner.history.rows", "learner.cooling_history.rows"

# It also has `activity`, with each building's slots heard and highest kW, and
# `newest`, whose columns are the first so many of these fields of its last `Reading`.
READING = _same(
    *("time_s", "indoor_c", "power_kw", "backup_kw", "hot_water_kw", "reactive_kvar"),
    *("outdoor_c", "setpoint_c", "tank_c", "heat_kw", "flow_c", "tank_setpoint_c", "grid_kw"),
    *("hvac_mode", "battery_kw", "running", "humidity_percent"),
)
PROFILE = _same(
    *("comfort_min_c", "comfort_max_c", "normal_c", "rated_kw", "opt_out", "timezone"),
    *("schedule", "setpoint_step_k", "home_max_kw", "emitter", "battery_kwh", "cooling"),
    "programme",
)

BOOKING = _same("start_s", "end_s", "comfort_min_c", "comfort_max_c", "tank_min_c")

# The market's file. An ensemble's own arrays are under `NAME/KEY`. A limit is a list, in
# this order, and may end before the last.
PRICES = _same("start_s", "end_s", "per_mwh")
FORECAST = _same("time_s", "outdoor_c", "solar_w_m2")
LIMIT = _same("start_s", "end_s", "max_kw", "min_kw")

# The devices' file has a record for each ensemble, building and topic that is written to.
DEVICE = _same(
    *("normal", "wanted", "valid_until_s", "intent", "intent_s", "writes_s"),
    *("written", "taken", "misses", "ours", "seen", "steady_s"),
    *("occupant", "turned_s", "turns_s", "rounds_to", "takes_fractions"),
    *("lasting", "displaced", "displaced_s", "sent", "barred_by", "shift_k"),
    *("hvac_mode", "worked", "sent_s", "hot_s", "booked", "programmed"),
)

# A limit that is in force has a record, with one tally of `whole` slots and one of `partial` ones.
LIMIT_RECORD = _same("id", *LIMIT, "counted_s", "below_k", "coldest_k")
TALLY = _same(
    *("slots", "within", "over", "asked_kw", "power_kw", "baseline_kw"),
    *("homes", "reporting", "highest_kw", "lowest_kw"),
)

# The page's last day. `totals` has a row for each slot: its time, and then the first of these. Slot
# N has an array `N.KEY` over the buildings for any of the second.
PAST_TOTALS = ("measured_kw", "price", "limit_kw")
PAST_HOMES = (
    *("indoor_c", "power_kw", "setpoint_c", "tank_c", "tank_setpoint_c", "command_c"),
    "cools",  # 1, or NaN
    *("booked_min_c", "booked_max_c"),  # the band of a home that has bookings
)

# A model file, beside its format and version.
PHYSICS = _same(
    *("slot_h", "rise_k", "room_lag_h", "structure_lag_h", "delay_h", "cop_per_k", "loss_per_k"),
    *("gains", "cop_droop", "drift_k", "structure_share", "doubt"),
)
MODEL = _same("emitter", "rated_kw", "physics", "output_counts", "room_counts", "paper_counts")


def by_key(table: dict[str, str], record: object) -> Meta:
    """The record's values under their stored keys."""
    return {key: getattr(record, name) for key, name in table.items()}


def by_attribute(table: dict[str, str], stored: Meta) -> Meta:
    """Stored values as arguments for their class. A key that is left out takes its default."""
    return {name: stored[key] for key, name in table.items() if key in stored}
