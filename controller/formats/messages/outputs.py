"""The messages that the daemon writes."""

import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import repeat
from math import isfinite, isnan
from typing import Any

import numpy as np

from controller.base import Floats, rfc3339
from controller.ensemble.dispatch.commands import REASONS, Commands
from controller.ensemble.homes.modes import MODES
from controller.ensemble.homes.programmes import Programme
from controller.ensemble.homes.slot import HVAC_MODES
from controller.ensemble.outside.limits import Limit
from controller.ensemble.outside.prices import Prices
from controller.ensemble.planning.flexibility import Offer
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.ensemble.savings.estimate import Estimate
from controller.ensemble.savings.holdout import Saving
from controller.ensemble.savings.limit_records import Usage

COMMAND = (
    '"mode":"%s","setpoint_c":%r,"probabilities":{"coast":%r,"normal":%r,"boost":%r},"reason":"%s"'
)


def command_texts(commands: Commands, template: str) -> Iterator[tuple[str, str]]:
    """Each building's name, and its mode, setpoint, three probabilities and reason filled in."""
    columns = commands.mode, commands.setpoint_c, *commands.probabilities.T, commands.reason
    for name, mode, *values, reason in zip(
        commands.names, *(column.tolist() for column in columns), strict=True
    ):
        yield name, template % (MODES[mode], *values, REASONS[reason])


def command_payloads(commands: Commands) -> Iterator[tuple[str, str]]:
    """Each building's name and message."""
    head = f'"time":"{rfc3339(commands.time_s)}","valid_until":"{rfc3339(commands.valid_until_s)}"'
    others: dict[str, str] = defaultdict(str)
    for load, own in commands.loads.items():
        for name, text in command_texts(own, f',"{load}":{{{COMMAND}}}'):
            others[name] += text
    if commands.programme_c is not None:
        for row in np.flatnonzero(~np.isnan(commands.programme_c)).tolist():
            others[commands.names[row]] += f',"programme_c":{commands.programme_c[row]:g}'
    said = {value: f',"hvac_mode":"{word}"' for word, value in HVAC_MODES.items()}
    hvac_modes = repeat("") if commands.hvac_mode is None else map(said.get, commands.hvac_mode)
    for (name, main), hvac_mode in zip(command_texts(commands, COMMAND), hvac_modes, strict=False):
        yield name, f"{{{head},{main}{hvac_mode}{others.get(name, '')}}}"


def programme_body(programme: Programme | None) -> dict[str, object] | None:
    """Its `steps` can be put into a profile as they are."""
    if not programme:
        return None
    steps = [each.model_dump(mode="json") for each in programme.as_stated()]
    return {"steps": steps, "timezone": programme.zone, "stated": programme.stated}


def plan_payload(
    time_s: float,
    slot_s: int,
    usage: Usage,
    sent: int,
    power_forecast: PowerForecast,
    more: dict[str, object],
) -> str:
    body: dict[str, object] = {
        "time": rfc3339(time_s),
        "step_s": slot_s,
        "buildings": usage.homes,
        "commands": sent,
        "measured_kw": round(usage.power_kw, 3),
    }
    for name, array in power_forecast.arrays().items():
        body[name] = numbers(array)
    body["flexibility"] = [rounded(offer) for offer in power_forecast.flexibility]
    return json.dumps(body | more, allow_nan=False)


def money_body(
    measured: Saving | None, estimate: Estimate, by_home: dict[str, Estimate]
) -> dict[str, object]:
    """The part of the plan and of the status that tells what was paid and saved."""
    return {
        "savings": measured and rounded(measured) | mark(estimate.rough),
        "estimate": rounded(estimate),
        "estimates": {name: rounded(each) for name, each in by_home.items()},
    }


def prices_body(prices: Prices) -> dict[str, Any]:
    starts, ends = (
        np.datetime_as_string(time_s.round().astype("datetime64[s]"), timezone="UTC").tolist()
        for time_s in (prices.start_s, prices.end_s)
    )
    rows = zip(starts, ends, prices.per_mwh.tolist(), strict=True)
    intervals = [{"start": start, "end": end, "price": price} for start, end, price in rows]
    return {"unit": f"{prices.currency}/MWh", "prices": intervals}


def limit_payload(key: str, limit: Limit | None) -> str:
    span = {"start": rfc3339(limit.start_s), "end": rfc3339(limit.end_s)} if limit else {}
    return json.dumps({"id": key, **span, "max_kw": limit and limit.max_kw})


def numbers(values: Floats, digits: int = 3) -> list[float | None]:
    """JSON has no NaN and no infinity."""
    return [value if isfinite(value) else None for value in values.round(digits).tolist()]


def number(value: float) -> float | None:
    return round(float(value), 3) if isfinite(value) else None


def rounded(record: Offer | Saving | Estimate) -> dict[str, float]:
    values = dict(vars(record))
    rough = mark(values.pop("rough", False))
    known = {name: at for name, at in values.items() if at is not None and not isnan(at)}
    return {name: round(value, 3) for name, value in known.items()} | rough


def mark(rough: bool) -> dict[str, float]:
    """Goes beside sums that rest on `running`. Those of metered homes have none."""
    return {"rough": True} if rough else {}
