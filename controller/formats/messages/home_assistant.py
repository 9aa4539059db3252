"""MQTT discovery. The entities read retained topics, so their values outlive any restart."""

import json
import re
from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

from controller.ensemble.homes.modes import MODES
from controller.formats.messages import booking_controls
from controller.settings import Settings

Entity = tuple[str, str, dict[str, object]]  # its platform, its key, and what is its own
FIRST_PROBLEM = "value_json.problems[0].name if value_json.problems | default else 'ok'"
BOUND: dict[str, object] = {
    "device_class": "temperature",
    "unit_of_measurement": "°C",
    "min": 5,
    "max": 30.5,  # the upper bound stays half a degree above the lower
    "step": 0.1,
    "mode": "box",
}


class ShownHome(NamedTuple):
    name: str
    tank_only: bool
    rough: bool
    bookable: booking_controls.Bookable


class Shown(NamedTuple):
    """All that decides an ensemble's entities."""

    name: str
    currency: str
    may_cool: bool
    rough: bool
    homes: Sequence[ShownHome]


def discovery(settings: Settings, ensemble: Shown) -> Iterator[tuple[str, str]]:
    if not (wanted := settings.home_assistant):
        return
    prefix, status = settings.mqtt.prefix, f"{settings.mqtt.prefix}/status/{settings.instance}"
    online = {
        "topic": status,
        "value_template": "{{ 'online' if value_json.online else 'offline' }}",
    }
    devices: dict[tuple[str, ...], list[Entity]] = {
        (ensemble.name,): _of_ensemble(f"{prefix}/plan/{ensemble.name}", status, ensemble)
    }
    for home in ensemble.homes:
        devices[ensemble.name, home.name] = _of_building(prefix, ensemble, home)
    for names, entities in devices.items():
        identifier = _identifier(prefix, *names)
        device = {
            "identifiers": [identifier],
            "name": f"heatflock {names[-1]}",
            "model": "heatflock",
        }
        for platform, key, own in entities:
            shared = {"unique_id": f"{identifier}_{key}", "device": device}
            # An occupant can opt out while the daemon is away, and its health then says so.
            always = own.get("retain") or key == "health"
            body = shared | own | ({} if always else {"availability": [online]})
            yield f"{wanted.prefix}/{platform}/{identifier}/{key}/config", json.dumps(body)


def _of_building(prefix: str, ensemble: Shown, own: ShownHome) -> list[Entity]:
    def topic(kind: str) -> str:
        return f"{prefix}/{kind}/{ensemble.name}/{own.name}"

    home, wishes = topic("building"), topic("wishes")
    setpoints, told = "value_json.plan.setpoint_c", "value_json.{}"
    if own.tank_only:
        # The message has neither of these while the tank is not steered.
        setpoints = "value_json.plan.get('tank_setpoint_c')"
        told = "value_json.hot_water.{} if 'hot_water' in value_json else None"
    planned = f"{setpoints}[: 3600 // value_json.plan.step_s + 1][-1] if {setpoints} else None"
    plan = _measured("Planned setpoint", home, planned, "°C", "temperature") | {
        "json_attributes_topic": home,
        "json_attributes_template": "{{ value_json.plan | tojson }}",
    }
    energy = _measured("Energy", home, "value_json.estimate.kwh", "kWh", "energy")
    sensors = {
        "mode": _read("Mode", home, told.format("mode"), device_class="enum", options=MODES),
        "reason": _read("Reason", home, told.format("reason")),
        "why": _read("Why", home, told.format("why")),
        "problem": _read("Problem", home, FIRST_PROBLEM) | _problems_as_attributes(home),
        "setpoint": _measured("Setpoint", home, told.format("setpoint_c"), "°C", "temperature"),
        "plan": plan,
        "energy": _marked(energy | {"state_class": "total_increasing"}, own.rough),
        **_money(home, ensemble.currency, own.rough),
    }

    def control(name: str, expression: str, command_topic: str) -> dict[str, object]:
        return _read(name, wishes, expression, command_topic=command_topic, retain=True, qos=1)

    switch = control("Opt out", "'ON' if value_json.opt_out else 'OFF'", topic("opt_out"))
    band = {"comfort_min_c": "Lowest temperature", "comfort_max_c": "Highest temperature"}
    when = " when heating" if ensemble.may_cool else ""
    bounds = {
        key: control(name + when, f"value_json.{key}", f"{topic('band')}/{key}") | BOUND
        for key, name in band.items()
        if not own.tank_only
    }
    return [
        *(("sensor", key, entity) for key, entity in sensors.items()),
        *(("number", key, entity) for key, entity in bounds.items()),
        ("switch", "opt_out", switch),
        *booking_controls.entities(topic, own.bookable),
    ]


def _problems_as_attributes(topic: str) -> dict[str, object]:
    template = "{{ {'problems': value_json.problems | default([])} | tojson }}"
    return {"json_attributes_topic": topic, "json_attributes_template": template}


def _marked(entity: dict[str, object], rough: bool) -> dict[str, object]:
    return entity | {"name": f"{entity['name']} (rough)"} if rough else entity


def _money(topic: str, currency: str, rough: bool) -> dict[str, dict[str, object]]:
    names = {"cost": "Cost", "saving": "Estimated saving", "potential_saving": "Potential saving"}
    kind = {"unit_of_measurement": currency, "device_class": "monetary", "state_class": "total"}
    sums = {
        key: _read(name, topic, f"value_json.estimate.{key}", suggested_display_precision=2, **kind)
        for key, name in names.items()
    }
    return {key: _marked(entity, rough) for key, entity in sums.items()}


def _of_ensemble(plan: str, status: str, ensemble: Shown) -> list[Entity]:
    def now(key: str) -> str:
        return f"value_json.{key}[0] if value_json.{key} else None"

    currency, rough = ensemble.currency, ensemble.rough
    return [
        ("sensor", "price", _measured("Price", plan, now("price"), f"{currency}/MWh")),
        ("sensor", "power", _measured("Power", plan, "value_json.measured_kw", "kW", "power")),
        ("sensor", "planned", _measured("Planned power", plan, now("power_kw"), "kW", "power")),
        (
            "sensor",
            "health",
            _read("Health", status, "value_json.state if value_json.online else 'offline'")
            | _problems_as_attributes(status),
        ),
        *(("sensor", key, entity) for key, entity in _money(plan, currency, rough).items()),
    ]


def _read(name: str, topic: str, expression: str, **more: object) -> dict[str, object]:
    return {"name": name, "state_topic": topic, "value_template": f"{{{{ {expression} }}}}", **more}


def _measured(
    name: str, topic: str, expression: str, unit: str, kind: str = ""
) -> dict[str, object]:
    entity = _read(name, topic, expression, unit_of_measurement=unit, state_class="measurement")
    return entity | ({"device_class": kind} if kind else {})


def _identifier(*names: str) -> str:
    """Discovery topics allow only plain characters, so a hash keeps like names apart."""
    plain = re.sub(r"[^A-Za-z0-9]+", "_", "_".join(names))[:60]
    return f"{plain}_{blake2b('/'.join(names).encode(), digest_size=4).hexdigest()}"
