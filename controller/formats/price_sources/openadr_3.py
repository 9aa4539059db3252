"""One event of an OpenADR 3 server, as an order to this client."""

import time
from math import inf
from typing import Any

import numpy as np

from controller.base import InputError
from controller.ensemble.outside.limits import Limit
from controller.formats.price_sources import openadr
from controller.formats.price_sources.openadr import LIMIT, PRICE, Event
from controller.formats.price_sources.openadr_orders import Cap, Order
from controller.formats.price_sources.openadr_terms import Terms
from controller.formats.price_sources.units import of_rows, parse_unit

FORMAT, SIMPLE = "an OpenADR 3 event", "SIMPLE"
NOT_ORDERS = ("GHG", "EXPORT_")  # these ask nothing of a load
# Version 3.0 gives each target a type. These say what an event belongs to, and not whom it is for.
NOT_ADDRESSES = ("PROGRAM_NAME", "EVENT_NAME")

Descriptors = dict[str, dict[str, Any]]


def read(key: str, event: Event, terms: Terms, of_program: Descriptors) -> Order:
    order = Order(key)
    with order.part():
        order.foreign = why_not_ours(event, event.get("targets"), terms)
        if order.foreign:
            return order
        order.priority = inf if event.get("priority") is None else float(event["priority"])
        order.end_s = openadr.end_s(event)
        described, kinds = openadr.descriptors(event), openadr.kinds(event)
        for kind in sorted(kinds):
            stated = {k: v for k, v in described.get(kind, {}).items() if v}
            with order.part(kind):
                _follow(order, event, kind, of_program.get(kind, {}) | stated, terms)
    if order.end_s < time.time():
        order.faults.clear()  # servers go on listing what is over
    return order


def why_not_ours(event: Event, targets: list[Any] | None, terms: Terms) -> str:
    clients, others = list[object](), list[object]()
    if not isinstance(targets or [], list):
        raise InputError("its targets are not a list")
    for each in targets or []:
        if not isinstance(each, dict):
            others.append(each)
        elif each["type"] not in NOT_ADDRESSES:
            (clients if each["type"] == "VEN_NAME" else others).extend(each["values"])
    return terms.why_not_ours(event.get("programID"), clients, others)


def lacks_units(event: Event) -> bool:
    """Whether its programme must be asked for them."""
    with Order("").part():  # `read` names what is wrong
        described, needed = openadr.descriptors(event), {PRICE: "currency", LIMIT: "units"}
        return any(
            not (described.get(kind, {}).get(needed[kind]) and described[kind].get("units"))
            for kind in openadr.kinds(event) & needed.keys()
        )
    return False


def _follow(order: Order, event: Event, kind: str, about: dict[str, Any], terms: Terms) -> None:
    if kind == PRICE:
        # Prices are billed by the clock, so they get no random offset.
        if rows := list(openadr.rows_of(event, PRICE)):
            stated = about.get("currency") and about.get("units")
            if not (unit := "{currency}/{units}".format_map(about) if stated else terms.price_unit):
                raise InputError(f"its price has no unit; give one in {terms.price_unit_key}")
            order.unit = parse_unit(unit)
            order.prices = of_rows(np.array(rows), order.unit)
    elif kind in (LIMIT, SIMPLE):
        units = about.get("units") or terms.power_unit or "KW"
        is_level = kind == SIMPLE
        group = f"{order.event_id:.100}/{'level/' * is_level}"
        caps = []
        for start_s, end_s, value in openadr.rows_of(
            event, kind, 2 * terms.draw(order.event_id) - 1
        ):
            max_kw = terms.kw_at(value) if is_level else openadr.kw_of(value, units)
            caps.append(Cap(group, is_level, Limit(start_s, end_s, max_kw)))
        order.caps += caps
    elif not kind.startswith(NOT_ORDERS):
        raise InputError("this payload is not supported")
