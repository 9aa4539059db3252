"""An OpenADR 2.0b event, as openleadr parses it: prices, and limits on the power drawn."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from controller.base import InputError
from controller.ensemble.outside.limits import Limit
from controller.formats.price_sources.openadr import KW_PER_UNIT, Row
from controller.formats.price_sources.openadr_orders import Cap, Order
from controller.formats.price_sources.openadr_terms import Terms
from controller.formats.price_sources.quote import open_end_s
from controller.formats.price_sources.units import of_rows, parse_unit

FORMAT, PREFIX = "an OpenADR 2.0b event", "openadr/"
PRICE_SIGNALS = "ELECTRICITY_PRICE", "ENERGY_PRICE"
SCALES = {"m": 1e-3, "c": 1e-2, "d": 1e-1, "none": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}

Event = dict[str, Any]
Signal = dict[str, Any]


def read(event: Event, terms: Terms) -> Order:
    """A signal that cannot be followed leaves the others standing."""
    about = event["event_descriptor"]
    order, followed = Order(str(about["event_id"])), 0
    with order.part():
        order.priority = about.get("priority") or inf  # 1 is the highest, and 0 the lowest
        period = event["active_period"]
        leeway = ((period.get("tolerance") or {}).get("tolerate") or {}).get("startafter")
        order.delay_s = round(terms.draw(order.event_id) * leeway.total_seconds()) if leeway else 0
        length_s = period["duration"].total_seconds() or inf
        order.end_s = period["dtstart"].timestamp() + length_s + order.delay_s
        order.foreign = _why_not_ours(event, terms)
        order.is_test = bool(about.get("test_event")) and not terms.obey_tests
        if order.foreign or order.is_test:
            return order
        signals = event["event_signals"]
        # An event that has a baseline holds its signals one level down.
        for number, signal in enumerate(
            signals if isinstance(signals, list) else signals["event_signals"]
        ):
            name, before = str(signal.get("signal_name")).upper(), followed
            with order.part(name):
                _follow(order, number, signal, period, terms)
                followed += 1
            # To opt in would promise a limit that is not kept.
            order.refused |= name == "LOAD_DISPATCH" and followed == before
    order.refused |= not followed
    return order


def _why_not_ours(event: Event, terms: Terms) -> str:
    targets = [pair for each in event.get("targets") or [] for pair in each.items() if pair[1]]
    clients = [value for kind, value in targets if kind == "ven_id"]
    others = [value for kind, value in targets if kind != "ven_id"]
    context = event["event_descriptor"].get("market_context")
    program = context.get("market_context") if isinstance(context, dict) else context
    return terms.why_not_ours(program, clients, others)


def _follow(
    order: Order, number: int, signal: Signal, period: dict[str, Any], terms: Terms
) -> None:
    rows, kind = list(_rows(signal, period)), signal["signal_type"]
    if signal["signal_name"].upper() in PRICE_SIGNALS and kind == "price":
        # Prices are billed by the clock, so they are not delayed.
        unit = _price_unit(signal, terms)
        order.prices = order.prices.updated(of_rows(np.array(rows).reshape(-1, 3), unit))
        order.unit = unit
        return
    group, delay_s = f"{PREFIX}{order.event_id:.100}/{number}/", order.delay_s
    limits = [Limit(a + delay_s, b + delay_s, _max_kw(signal, each, terms)) for a, b, each in rows]
    order.caps += [Cap(group, kind == "level", each) for each in limits]


def _rows(signal: Signal, period: dict[str, Any]) -> Iterator[Row]:
    """Intervals follow one another from the event's start. A duration of 0 means no end."""
    end_s = first_s = period["dtstart"].timestamp()
    last_s = first_s + (period["duration"].total_seconds() or inf)
    for interval in signal["intervals"]:
        start_s = interval["dtstart"].timestamp() if interval.get("dtstart") else end_s
        length_s = interval["duration"].total_seconds()
        end_s = min(start_s + length_s if length_s else open_end_s(start_s), last_s)
        if end_s > start_s:
            yield start_s, end_s, float(interval["signal_payload"])


def _max_kw(signal: Signal, value: float, terms: Terms) -> float:
    name, kind = signal["signal_name"].upper(), signal["signal_type"]
    if name in ("SIMPLE", "LOAD_DISPATCH") and kind == "level":
        return terms.kw_at(value)
    if (name, kind) != ("LOAD_DISPATCH", "setpoint"):
        raise InputError(f"a signal {name:.40} of type {kind} is not supported")
    if not 0 <= value < inf:
        raise InputError(f"a limit of {value} is not a power")
    if not (measurement := _measurement(signal)):
        if not terms.power_unit:
            raise InputError("its power has no unit; give one in openadr.power_unit")
        return value * KW_PER_UNIT[terms.power_unit.upper()]
    if measurement["unit"] not in ("W", "J/s"):
        raise InputError(f"its limit is in {measurement['unit']!r:.40}, and not in watts")
    return value * _scale(measurement) / 1000


def _price_unit(signal: Signal, terms: Terms) -> tuple[str, float]:
    if not (measurement := _measurement(signal)):
        if not terms.price_unit:
            raise InputError("its price has no unit; give one in openadr.price_unit")
        return parse_unit(terms.price_unit)
    if measurement["name"] != "currencyPerKWh":
        raise InputError(f"its price is in {measurement['name']!r:.40}, and not per kWh")
    currency, factor = parse_unit(f"{measurement['unit']}/kWh")
    return currency, factor * _scale(measurement)


def _measurement(signal: Signal) -> dict[str, Any] | None:
    """openleadr leaves it as in the XML once an earlier signal had none, as SIMPLE never has."""
    for name, raw in signal.items():
        if isinstance(raw, dict) and "item_units" in raw:
            return {"name": name, "unit": raw["item_units"], "scale": raw.get("si_scale_code")}
    return signal.get("measurement")


def _scale(measurement: dict[str, Any]) -> float:
    if (code := measurement.get("scale") or "none") not in SCALES:
        raise InputError(f"the scale {code!r:.40} is implausible")
    return SCALES[code]
