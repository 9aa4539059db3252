"""Brings the arrays of earlier stored formats up to date. Nothing here may change once released.

Version 1 had three modes. It kept its counts by mode, room temperature and holding duty, and took
every heat pump's COP to be flat unless told otherwise. It knew nothing of tanks and meters.
Version 2 told an occupant's setting in its own way for each load, and had no watchdog.
Version 3 had one model for all of an ensemble's homes, whose filter had a fixed noise. It knew
nothing of batteries, and kept a row for each slot of a limit.
Version 4 forecast the next slot's power by the last mode and the next, from seven features.
"""

import numpy as np

from controller.base import Bools, Floats, grown
from controller.ensemble.loads.rooms.chain import CELLS
from controller.ensemble.loads.rooms.physics import PESSIMISTIC_DROOP
from controller.ensemble.loads.rooms.response import KINDS, MODULATING
from controller.formats.stored.old_evidence import evidence_from_3
from controller.formats.stored.schema import GRID, STATE_VERSION, Meta, State

GRID_1 = {
    "cells": [[-3, -1.5, -0.6, -0.25, 0, 0.25, 0.6, 1.1, 1.6, 2.2], [-0.2, 0.1, 0.4, 0.7, 1, 1.4]],
    "outcomes": [[-2, -1, -0.5, -0.2, 0, 0.2, 0.5, 1, 2], [-1, -0.3, -0.1, 0, 0.1, 0.3, 1]],
    "paper": [17, 17, -1.5, 0, 3.3, 1],
}
ROOMS_1_K = np.array([-3, -1.5, -0.6, -0.25, 0, 0.25, 0.6, 1.1, 1.6, 2.2])
CELLS_1 = 180
USUAL_SETPOINTS_1_K = np.array([-np.inf, 0, 2.3])  # a model file does not hold its own
BY_BUILDING_SINCE_2 = {
    "estimator.tank_twins": ("owed_kwh", "unsteered_h"),
    "tanks": (
        *("silent_h", "hot_c", "drawn", "charging", "days", "kwh_k", "peak_kw", "sensor_c"),
        "sent_c",
    ),
    "tanks.watch": ("manual", "own_cycle", "dial_c", "heater_k", "top_c", "until_s", "still_h"),
    "meters": ("days", "base_kw", "export_kw", "over_cap_h"),
}
SHAPES_SINCE_2: dict[str, tuple[int, ...]] = {
    "tanks.habit": (0, 24),
    "tanks.charge": (0, 2),
    "tanks.writes_s": (0, 12),
    "tanks.start_counts": (12, 2),
    "tanks.draw_counts": (5, 5),
    "tanks.watch.last_c": (0, 2),
    "tanks.watch.recent_c": (0, 3),
    "meters.by_hour": (0, 24, 4),
    "meters.solar_kw": (0, 2),
    "meters.peak_kw": (0, 2),
    "meters.month": (),
}
NOISE_AND_DOUBT_3 = (0.093, 0.25, 1.0)
FIRST_SPREAD_4_K = 0.24
MOVED_SHARE_3 = 0.5  # of the cost so far; it was not kept, and is about that on the spot price


def counts_from_1(table: Floats, setpoints_k: Floats = USUAL_SETPOINTS_1_K) -> Floats:
    """Each count moves to the lead that its mode's setpoint had over its room. None is lost."""
    by_lead = CELLS.weights(0, (setpoints_k[:, None] - ROOMS_1_K).ravel())
    moved = np.zeros((len(KINDS), CELLS.size, table.shape[1]))
    moved[MODULATING] = (by_lead.T @ table.reshape(len(by_lead), -1)).reshape(CELLS.size, -1)
    return moved.reshape(-1, table.shape[1])


def _state_from_1(meta: Meta, arrays: State) -> tuple[Meta, State]:
    if "devices" in meta:
        devices = [_device_from_1(*each) for each in meta["devices"]]
        return meta | {"devices": devices, "clock_ahead_s": 0.0}, arrays
    if "emitter" in meta:
        return meta | {"bounds_c": {}}, _ensemble_from_1(arrays)
    return meta, arrays


def _device_from_1(ensemble: str, building: str, old: Meta) -> list[object]:
    """Version 1 had one device a building, and took a write that the broker had for applied."""
    written, turned = old["written"], old["turned_s"] is not None and old["written"] is None
    seen = written if old["seen"] is None and not old["unconfirmed"] else old["seen"]
    new = {key: old[key] for key in ("writes_s", "written", "normal", "valid_until_s")} | {
        "wanted": written,
        "seen": seen,
        "taken": written if seen == written else None,
        "ours": [] if written is None else sorted({written, seen} - {None}),
        "occupant": seen if turned else None,
        "turned_s": old["turned_s"] if turned else None,
    }
    return [ensemble, building, old["topic"].replace("{building}", building), new]


def _ensemble_from_1(old: State) -> State:
    new = dict(old)
    chain, observer = "learner.chain.", "learner.observer."
    setpoints_k = new.pop(chain + "setpoints_k")
    new[chain + "output_counts"] = counts_from_1(new.pop(chain + "duty_counts"), setpoints_k)
    new[chain + "room_counts"] = counts_from_1(old[chain + "room_counts"], setpoints_k)
    # A droop that was configured still is. The next fit learns any other from the history.
    for key in chain + "physics", "learner.prior":
        new[key] = np.append(old[key][:-1], PESSIMISTIC_DROOP)

    scale_kw, (own_h, typical_h) = new.pop(observer + "scale_kw"), new.pop(observer + "used").T
    rated_kw, homes = scale_kw / ((own_h + 6) / (typical_h + 6)).clip(0.3, 3), scale_kw.size
    new["learner.sizes.scale_kw"], new["learner.sizes.rated_kw"] = scale_kw, rated_kw.round(6)
    new["learner.sizes.seen_h"] = np.column_stack([typical_h, np.zeros(homes)])

    # The history's powers were shares of the rated power, and it had neither heat nor flow.
    values = np.pad(old["learner.history.values"], ((0, 2), (0, 0), (0, 0)), constant_values=np.nan)
    values[1:3] *= np.append(rated_kw, np.nan)[old["learner.history.rows"]]
    new["learner.history.values"] = values
    new["newest"] = np.pad(old["newest"], ((0, 0), (0, 4)), constant_values=np.nan)
    # Its buildings count as long known. Each has drawn at least what it last did.
    peak_kw = np.nan_to_num(old["newest"][:, 2])
    new["activity"] = np.column_stack([np.full(len(peak_kw), np.inf), peak_kw])
    # The forecast of the next slot has one more feature.
    new["next_power.normal"] = np.pad(old["next_power.normal"], ((0, 0), (0, 1), (0, 1)))
    new["next_power.moment"] = np.pad(old["next_power.moment"], ((0, 0), (0, 1)))
    del new["dispatcher.mode"]  # it follows from the setpoint that was sent

    unlearned = {
        observer + "variance_k2": (homes,),
        observer + "jitter": (homes, 3),
        "learner.climate.drivers": (9,),
        "learner.recent_duty": (0,),
        "learner.thermostats.kind": (0,),
        "learner.thermostats.last": (0, 3),
        "dispatcher.sensors.least_change_k": (0,),
        "dispatcher.overrides.recent_c": (0, 8),
        "dispatcher.overrides.holiday": (0,),
        "estimator.potential": (0, 2),
        "estimator.twins.state_k": (0, 2),
        "estimator.price_per_kwh": (2,),
    }
    signatures = "part_load.hours", "ramp_up.sums", "ramp_up.hours", "step_gain.sums"
    for key in (*signatures, "deadband.above_k", "deadband.flips", "misses", "offsets_k"):
        unlearned[f"learner.thermostats.{key}"] = (0, 2)
    unlearned |= {f"estimator.{key}": (0, 3) for key in ("totals", "recent")}
    unlearned |= {f"estimator.{key}": (0,) for key in ("held", "losing")}
    unlearned |= {f"estimator.twins.{key}": (0,) for key in ("apart_k", "integral", "surprise_k")}
    for part, keys in BY_BUILDING_SINCE_2.items():
        unlearned |= {f"{part}.{key}": (0,) for key in keys}
    unlearned |= SHAPES_SINCE_2
    new["tanks.last_s"] = new["tanks.time_s"] = np.array(-np.inf)
    return new | {key: np.zeros(shape) for key, shape in unlearned.items()}


def _state_from_2(meta: Meta, arrays: State) -> tuple[Meta, State]:
    if "devices" in meta:
        devices = [[*key, _device_from_2(record)] for *key, record in meta["devices"]]
        return meta | {"devices": devices}, arrays
    if "emitter" in meta:
        return meta, _ensemble_from_2(arrays)
    return meta, arrays


def _device_from_2(old: Meta) -> Meta:
    """Whether a setting lasts is decided in the first slot, by the band."""
    lasting, written = old.get("occupant") is not None, old.get("written")
    return old | {"lasting": lasting, "sent": [] if written is None else [written]}


def _ensemble_from_2(old: State) -> State:
    new = dict(old)
    new["newest"] = np.pad(old["newest"], ((0, 0), (0, 1)), constant_values=np.nan)
    new["holdout.counted_s"] = old["time_s"] if len(old["holdout.drawn"]) else np.array(-np.inf)
    over_cap_h = new.pop("meters.over_cap_h")
    new["watchdog.over_cap.hours"] = np.column_stack([over_cap_h, 0 * over_cap_h])

    keys = "dial_c", "until_s", "reported_c", "sent_c", "unasked", "recent_c", "holiday"
    rooms = {key: new.pop(f"dispatcher.overrides.{key}") for key in keys}
    dial_c, until_s = rooms["dial_c"], rooms["until_s"]
    recent_c = grown(rooms["recent_c"], dial_c.size, np.nan)
    holiday = grown(rooms["holiday"], dial_c.size, 0) > 0
    new |= _dials("rooms", dial_c, until_s, holiday, rooms["reported_c"], recent_c)
    new["rooms.watch.dial_c"], new["rooms.watch.unasked"] = dial_c, rooms["unasked"]
    new["rooms.watch.unasked_until_s"] = np.where(np.isnan(dial_c), until_s, -np.inf)

    until_s, manual = new.pop("tanks.watch.until_s"), old["tanks.watch.manual"] > 0
    new["tanks.watch.sensor_c"], reported_c = new.pop("tanks.watch.last_c").T
    dial_c, recent_c = np.where(manual, reported_c, np.nan), new.pop("tanks.watch.recent_c")
    new["tanks.watch.unasked"] = old["tanks.watch.own_cycle"]
    return new | _dials("tanks", dial_c, until_s, manual, reported_c, recent_c)


def _dials(
    load: str, dial_c: Floats, until_s: Floats, lasting: Bools, reported_c: Floats, recent_c: Floats
) -> State:
    """A takeover is dated by its end, since manual_h is not stored. It so starts afresh."""
    sent_c = np.pad(recent_c, ((0, 0), (8 - recent_c.shape[1], 0)), constant_values=np.nan)
    arrays: State = {
        "value": dial_c,
        "since_s": until_s,
        "lasting": lasting,
        "displaced": np.full(dial_c.size, np.nan),
        "displaced_s": np.full(dial_c.size, -np.inf),
        "manual": ~np.isnan(dial_c),
        "reported_c": reported_c,
        "recent_c": recent_c[:, -3:],
        "sent_c": sent_c,
    }
    return {f"{load}.dials.{key}": array for key, array in arrays.items()}


def _state_from_3(meta: Meta, arrays: State) -> tuple[Meta, State]:
    if "running" in meta:
        return evidence_from_3(meta), arrays
    if "emitter" not in meta:
        return meta, arrays
    chain, homes = f"learner.classes.{meta['emitter']}.", len(arrays["newest"])
    new = {key.replace("learner.chain.", chain): array for key, array in arrays.items()}
    new["newest"] = np.pad(arrays["newest"], ((0, 0), (0, 1)), constant_values=np.nan)
    new[chain + "prior"] = new.pop("learner.prior")
    for key in chain + "prior", chain + "physics":
        new[key] = np.append(new[key], NOISE_AND_DOUBT_3)
    new["learner.classes.number"] = np.full(homes, ["floor", "radiator"].index(meta["emitter"]))
    # A home that had been cold keeps that margin on top of a new home's.
    spread_k = FIRST_SPREAD_4_K + new.pop("dispatcher.margin_k") / 2.5
    new["rooms.anchoring.variance_k2"] = spread_k**2
    new["estimator.moved"] = MOVED_SHARE_3 * np.abs(arrays["estimator.totals"][:, 0])
    new.pop("plan.rests_on", None)
    return meta, new


def _state_from_4(meta: Meta, arrays: State) -> tuple[Meta, State]:
    """The step from mode to mode stands for that of the setpoint, in a home that modulates."""
    if "emitter" not in meta:
        return meta, arrays
    new, (last, following) = dict(arrays), np.divmod(np.arange(9), 3)
    case = 3 * (1 + np.sign(following - last)) + following
    new["next_power.normal"], new["next_power.moment"] = np.zeros((27, 11, 11)), np.zeros((27, 11))
    np.add.at(new["next_power.normal"][:, :7, :7], case, arrays["next_power.normal"])
    np.add.at(new["next_power.moment"][:, :7], case, arrays["next_power.moment"])
    new.pop("next_power.square_error", None)  # the reserve needs the errors themselves
    if "next_power.given" in arrays:
        new["next_power.given"] = np.pad(arrays["next_power.given"], ((0, 0), (0, 4)))
        new["next_power.pair"] = np.append(case, -1).astype(np.int8)[arrays["next_power.pair"]]
    return meta, new


# By the earlier version: its grid, and the step to the version after it.
STATE_GRIDS = {1: GRID_1, 2: GRID, 3: GRID, 4: GRID}
STATE_STEPS = {1: _state_from_1, 2: _state_from_2, 3: _state_from_3, 4: _state_from_4}


def current_state(meta: Meta, arrays: State) -> tuple[Meta, State]:
    for version in range(meta["version"], STATE_VERSION):
        meta, arrays = STATE_STEPS[version](meta, arrays)
    return meta, arrays
