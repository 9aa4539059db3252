"""Lists what a running heatflock offers to other programs, from the outside."""

import json
from typing import Literal, get_args, get_origin, get_type_hints

import typer

from controller import markov
from controller.base import rfc3339
from controller.cli.app import app
from controller.settings import Settings
from controller.settings.devices import PRESETS
from tests.servers import eventually
from tests.wire import T0, Probe, daemon, prices_message, write_config

READING = {"backup_kw": 0.1, "hot_water_kw": 0.2, "reactive_kvar": 0.3, "tank_c": 48}
PUBLISHED = "command/#", "plan/#", "status/#", "building/#", "limit_report/#"
HOMES = [f"h{number}" for number in range(12)]


def command_line():
    group = typer.main.get_command(app)
    found = {f"heatflock {option}" for each in group.params for option in each.opts}
    for function in (each.callback for each in app.registered_commands):
        name, hints = function.__name__, get_type_hints(function)
        for parameter in group.commands[name].params:
            choices = ["", *_choices(hints[parameter.name])]
            for option in parameter.opts + parameter.secondary_opts:
                found |= {f"{name} {option} {choice}".strip() for choice in choices}
    return found


def _choices(hint):
    if get_origin(hint) is Literal:
        return get_args(hint)
    return [choice for each in get_args(hint) for choice in _choices(each)]


def configuration():
    schema = Settings.model_json_schema()

    def keys(node, path):
        node = schema["$defs"][node["$ref"].rsplit("/", 1)[1]] if "$ref" in node else node
        yield path
        yield from (f"{path} = {value}" for value in node.get("enum", []))
        yield from (f"{path}.{name}" for name in node.get("propertyNames", {}).get("enum", []))
        for name, child in node.get("properties", {}).items():
            # A source's alternatives are sources again.
            yield from keys(child, f"{path}.{name}") if not path.endswith(f".{name}") else ()
        nested = [node.get("items"), node.get("additionalProperties"), *node.get("anyOf", [])]
        for child in nested + list(node.get("patternProperties", {}).values()):
            yield from keys(child, path) if isinstance(child, dict) else ()

    found = {key[1:] for key in keys(schema, "") if key}
    return found | {f"devices.preset = {name}" for name in PRESETS}


def solver():
    solution = markov.solve_lsmdp([[0.5, 0.5], [0.5, 0.5]], [[0.0, 1.0]], [1.0, 0.0])
    code = markov.solve_lsmdp.__code__
    arguments = enumerate(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    found = {f"argument {place}: {name}" for place, name in arguments}
    return found | {f"result.{name}" for name in dir(solution) if not name.startswith("_")}


def _paths(body, path):
    yield path
    if isinstance(body, dict):
        for key, value in body.items():
            yield from _paths(value, f"{path}.{key}")
    elif isinstance(body, list) and body:
        yield from _paths(body[0], path)


WHOLE_HOMES = '[ensembles.homes.hot_water]\n[groups.feeder]\nensembles = ["homes"]\nmax_kw = 90\n'


def on_the_wire(mosquitto, influxd, folder, whole_homes=False):
    """Every input is used, and must show in what is published or logged."""
    sections = (
        f"[ensembles.homes]\nholdout_share = 0.5\nholdout_days = 2\n[home_assistant]\n"
        f'[influx]\nurl = "{influxd.url}"\napi = "v1"'
    )
    sections = WHOLE_HOMES * whole_homes + sections
    reading = READING | ({"tank_setpoint_c": 50, "grid_kw": 2} if whole_homes else {})
    with (
        Probe(mosquitto.port, topics=PUBLISHED) as probe,
        Probe(mosquitto.port) as home_assistant,
        daemon(write_config(folder, mosquitto.port, rest=sections)),
    ):
        home_assistant.client.subscribe("homeassistant/#")
        probe.wait_online()
        probe.send("prices", prices_message(T0, [10, 300] * 48))
        mild = [
            {"time": rfc3339(T0 + h * 3600), "outdoor_c": 9, "solar_w_m2": 0} for h in range(96)
        ]
        probe.send("weather", {"forecast": mild})
        span = {"start": rfc3339(T0), "end": rfc3339(T0 + 4 * 86_400)}
        probe.send("limit/homes", {"id": "a", "max_kw": 1} | span)
        brief = {"start": rfc3339(T0), "end": rfc3339(T0 + 2 * 86_400 + 900)}
        if whole_homes:
            probe.send("limit/homes", {"id": "brief", "max_kw": 50} | brief)
        probe.send("profile/homes/h0", {"opt_out": True, "normal_c": 21})
        probe.send("opt_out/homes/h1", b"ON")
        # The holdout has its first figure once it has settled for two days.
        for time_s in T0, T0 + 2 * 86_400, T0 + 2 * 86_400 + 900:
            for number, home in enumerate(HOMES):
                probe.report(home, time_s, power_kw=1 + number / 10, setpoint_c=20.2, **reading)
            plan = probe.tick(time_s)
        status = probe.status(lambda status: status["slots"] == 3)
        assert (status["bad_messages"], plan["limit_kw"][0]) == (0, 1)
        assert [probe.bodies(f"command/homes/h{n}")[0]["reason"] for n in (0, 1)] == ["opt_out"] * 2
        eventually(lambda: len(influxd.rows("SELECT * FROM daemon")) == 3)

    topics = {"heatflock/command/homes/h0": probe.bodies("command/homes/h0")[0]}
    topics |= {"heatflock/plan/homes": plan, "heatflock/status/main": status}
    if whole_homes:
        for topic in "command/homes/h2", "building/homes/h2", "plan/feeder", "limit_report/homes":
            topics[f"heatflock/{topic}"] = probe.wait(topic)
    found = {path for topic, body in topics.items() for path in _paths(body, topic)}
    found = {path for path in found if ".reasons." not in path and ".estimates." not in path}
    for message in home_assistant.seen:
        if message.topic.startswith("homeassistant/") and not any(
            home in message.topic for home in HOMES[1:]
        ):
            found.add(f"{message.topic} {json.loads(message.payload).get('unique_id')}")
    for row in influxd.rows("SHOW MEASUREMENTS"):
        for kind, key in ("TAG", "tagKey"), ("FIELD", "fieldKey"):
            for each in influxd.rows(f'SHOW {kind} KEYS FROM "{row["name"]}"'):
                found.add(f"influx {row['name']}.{each[key]} {each.get('fieldType', 'tag')}")
    return found
