"""Turns a column or an entity of a history into a series in °C, kW or W/m²."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from controller.base import HOUR_S, Bools, Floats, Ints, rfc3339
from controller.ensemble.recorded.recording import Series
from controller.formats.tables import quantities, sense_checks, spacing
from controller.formats.tables.quantities import POWERS, TEMPERATURES, Choices
from controller.formats.tables.sensors import PLAUSIBLE, Sensor

MOST_IMPLAUSIBLE_SHARE = 0.05  # more is a wrong unit, not a glitch
MOST_FALLING_SHARE = 0.06  # of a meter's steps, as when it is reset every night
LONG_STEP_S = HOUR_S / 2  # from here on it matters which side of its time a mean lies


class Clock(NamedTuple):
    """One home's rows, and their times."""

    rows: Ints | slice
    time_s: Floats
    are_starts: bool
    marks: str | None  # what the times mark, if that is known


def series_of(
    sensor: Sensor, quantity: str, choices: Choices, clocks: Iterable[Clock]
) -> Iterator[Series | None]:
    """For each home. None if it has no values."""
    is_power, account = quantity in POWERS, sensor.table.account
    usual_unit = choices.temperature_unit if quantity in TEMPERATURES else None
    values, units, is_amount, is_assumed = sensor.read(
        quantity, choices.power_unit if is_power else usual_unit
    )
    if is_power and choices.power_inverted:
        values *= -1
    if is_power and not sensor.said.meaning:
        _warn_of_heat(sensor)
    left_out = dips = 0
    for clock in clocks:
        marks = sensor.said.times or clock.marks
        from_its_time = marks == "start" if sensor.said.times else clock.are_starts
        # In a table of columns an empty cell only means that this sensor did not report then.
        time_s, own = _in_order(
            clock.time_s, values[clock.rows], keep_blanks=sensor.holds and not is_amount
        )
        if np.isnan(own).all():
            yield None
            continue
        is_meter, said_to_hold = False, is_power and choices.power_holds and not sensor.said.times
        holds = (sensor.holds and sensor.said.times != "end") or said_to_hold
        holds = (holds or marks == "change" or not spacing.is_regular(time_s)) and not is_amount
        if is_amount and is_power:
            time_s, own, is_meter, dipped = _from_energy(time_s, own, from_its_time or said_to_hold)
            dips += dipped
        elif is_amount:
            own *= HOUR_S / spacing.usual_step_s(time_s)
        elif is_power and from_its_time and not holds:
            own = _a_row_later(time_s, own)
        is_open = not (marks or from_its_time or said_to_hold or holds or is_meter)
        if quantity == "power" and is_open and spacing.usual_step_s(time_s) >= LONG_STEP_S:
            account.notes["rows"] = (
                "each power is taken as the mean up to its time; if it is the mean from then on, "
                "give --times start, or --power-holds if the room's is too"
            )
        wrong = _implausible(sensor, quantity, units, time_s, own)
        own[wrong], left_out = np.nan, left_out + int(wrong.sum())
        if quantity == "outdoor" and is_assumed and not usual_unit:
            sense_checks.check_season(sensor, time_s, own)
        if quantity == "solar" and not holds:
            sense_checks.check_nights(sensor, time_s, own)
        for_ever = quantity == "setpoint"
        yield Series(time_s, own, holds or for_ever, for_ever).thinned(is_power)
    note = f"{sensor.name} in {units}"
    note += f", without {left_out} impossible values" * bool(left_out)
    note += f", without the readings at which the meter dipped: {dips}" * bool(dips)
    topic = quantity.replace("_", " ")
    earlier = account.notes.get(topic, note)
    account.notes[topic] = earlier if note in earlier else f"{earlier}; {note}"


def _warn_of_heat(sensor: Sensor) -> None:
    warn, name = sensor.table.account.warn, sensor.name
    if quantities.is_heat(name):
        warn(f"{name!r} looks like heat that is given off, and not like electricity")
    elif quantities.may_be_heat(name) and sensor.quantity == "power":
        warn(f"{name!r} may be heat; if it is electricity, say so with {sensor.advice('heating')}")


def _a_row_later(time_s: Floats, values: Floats) -> Floats:
    """What is stamped at its start ends at the next row, unless a gap lies between them."""
    values[1:] = np.where(np.diff(time_s) < 1.5 * spacing.usual_step_s(time_s), values[:-1], np.nan)
    values[0] = np.nan
    return values


def _in_order(time_s: Floats, values: Floats, keep_blanks: bool) -> tuple[Floats, Floats]:
    """Of rows that share a time, the first counts. A long file that is in order is not copied."""
    if not keep_blanks and (blank := np.isnan(values)).any():
        time_s, values = time_s[~blank], values[~blank]
    if (time_s[1:] > time_s[:-1]).all():
        return time_s, values
    if (time_s[1:] < time_s[:-1]).all():
        return time_s[::-1], values[::-1]
    order = np.argsort(time_s, kind="stable").astype(np.int32)
    time_s = time_s[order]
    first = np.append(True, time_s[1:] > time_s[:-1])
    return time_s[first], values[order[first]]


def _from_energy(
    time_s: Floats, kwh: Floats, from_its_time: bool
) -> tuple[Floats, Floats, bool, int]:
    """Mean power since each previous row, whether that is from a meter, and how often it dipped."""
    dipped = _dips(kwh)
    sound = kwh[~dipped] if dipped.any() else kwh
    falls, rises = (sound[1:] < sound[:-1]).sum(), (sound[1:] > sound[:-1]).sum()
    is_meter = falls < MOST_FALLING_SHARE * kwh.size and rises > max(5 * falls, 3 * dipped.sum())
    if is_meter:
        time_s, kwh = time_s[~dipped] if dipped.any() else time_s, np.diff(sound, prepend=np.nan)
        kwh[kwh < 0] = np.nan
    elif from_its_time:
        kwh = _a_row_later(time_s, kwh)
    kwh[0] = np.nan
    kwh[1:] *= HOUR_S
    kwh[1:] /= np.diff(time_s)
    return time_s, kwh, bool(is_meter), int(is_meter and dipped.sum())


def _dips(kwh: Floats) -> Bools:
    """Readings that fall, stay there, and are then back at once. After a reset they would climb."""
    dipped, falls = np.zeros(kwh.size, dtype=bool), np.flatnonzero(kwh[1:] < kwh[:-1]) + 1
    for row in falls.tolist() if falls.size < max(2 * MOST_FALLING_SHARE * kwh.size, 2) else ():
        end = row + int((kwh[row : row + 1000] != kwh[row]).argmax())
        dipped[row:end] = kwh[end] >= kwh[row - 1]
    return dipped


def _implausible(
    sensor: Sensor, quantity: str, units: str, time_s: Floats, values: Floats
) -> Bools:
    """The odd impossible value. Raises `InputError` if there are many."""
    low, high = PLAUSIBLE[quantity]
    wrong = (values < low) | (values > high)
    if (
        quantity == "power"
        and wrong.any()
        and not (values > -low).any()
        and (values < low).sum() > 1
    ):
        raise sensor.table.error(
            f"every power in {sensor.name!r} is negative or zero, as from a clamp that is the "
            "wrong way round; --power-inverted turns it"
        )
    # A negative power is a device's way of saying that it has no value.
    suspect = values > high if quantity in POWERS else wrong
    if suspect.mean() > MOST_IMPLAUSIBLE_SHARE:
        first = suspect.argmax()
        cause = sensor.implausible(quantity, units, values[first], f" at {rfc3339(time_s[first])}")
        option = "--power-unit" if quantity in POWERS else "--temperature-unit"
        raise sensor.table.error(cause + f", or give all a {option}" * (quantity != "solar"))
    return wrong
