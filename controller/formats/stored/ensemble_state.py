"""An ensemble's controller and buildings as stored values, and back. `schema` names them."""

from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np

from controller.ensemble.homes.bands import CoolingProfile
from controller.ensemble.homes.bookings import Booking
from controller.ensemble.homes.intake import Intake, worth_keeping
from controller.ensemble.homes.roster import Profile, Roster
from controller.ensemble.homes.slot import Reading, Slot
from controller.formats.stored import schema
from controller.formats.stored.schema import Meta, State
from controller.settings.ensembles import Setback
from controller.settings.periods import Step

_READING_COLUMNS = [Reading._fields.index(name) for name in schema.READING.values()]


def slot_arrays(slot: Slot) -> State:
    return {"newest": slot.newest[:, _READING_COLUMNS], "activity": slot.activity}


def resume(intake: Intake, meta: Meta, state: State) -> None:
    """Once the stored buildings have joined."""
    newest = np.full((len(state["newest"]), len(Reading._fields)), np.nan)
    newest[:, _READING_COLUMNS[: state["newest"].shape[1]]] = state["newest"]
    intake.resume(meta["time_s"], newest, state["activity"])


def without_departed(meta: Meta, state: State, by_home: set[str]) -> tuple[Meta, State]:
    """A building keeps its row while the daemon runs, so a start is when places are freed."""
    keep = worth_keeping(meta["time_s"] - state["newest"][:, 0], state["activity"])
    if keep.all():
        return meta, state
    by_building = by_home | {"newest", "activity"}
    kept = {key: state[key][keep[: len(state[key])]] for key in by_building & state.keys()}
    new_row = np.append(np.where(keep, keep.cumsum() - 1, -1), -1)
    kept |= {key: new_row[state[key]] for key in schema.SAMPLED_ROWS if key in state}
    return meta | {"names": list(compress(meta["names"], keep))}, state | kept


def roster_meta(roster: Roster) -> Meta:
    def plain(profile: Profile) -> Meta:
        values = {k: v for k, v in schema.by_key(schema.PROFILE, profile).items() if v is not None}
        for key in values.keys() & {"schedule", "programme"}:
            values[key] = [each.model_dump(mode="json") for each in values[key]]
        return values

    return {
        "names": roster.names,
        "switched_off": sorted(roster.switched_off),
        "bounds_c": roster.bounds_c,
        "bookings": bookings_meta(roster.bookings.by_name),
        "profiles": {name: plain(profile) for name, profile in roster.profiles.items()},
    }


def bookings_meta(by_name: Mapping[str, Mapping[str, Booking]]) -> Meta:
    return {
        name: {key: schema.by_key(schema.BOOKING, each) for key, each in own.items()}
        for name, own in by_name.items()
    }


def stored_profiles(meta: Meta) -> dict[str, Profile]:
    def profile(values: Meta) -> Profile:
        if "schedule" in values:
            values = values | {"schedule": tuple(Setback(**each) for each in values["schedule"])}
        if "programme" in values:
            values = values | {"programme": tuple(Step(**each) for each in values["programme"])}
        if "cooling" in values:
            values = values | {"cooling": CoolingProfile(*values["cooling"])}
        return Profile(**schema.by_attribute(schema.PROFILE, values))

    return {name: profile(values) for name, values in meta["profiles"].items()}


def stored_bookings(meta: Meta) -> Iterator[tuple[str, str, Booking]]:
    """Each with its building's name and its id."""
    for name, own in meta.get("bookings", {}).items():
        for key, values in own.items():
            yield name, key, Booking(**schema.by_attribute(schema.BOOKING, values))
