"""heatflock status"""

import asyncio
import json
from datetime import datetime
from math import ceil
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from controller.cli import options, terminal

ROUGH = " (rough, for want of a meter)"


def status(
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Take the broker and instance from this file.")
    ] = None,
    host: options.Host = None,
    port: options.Port = None,
    instance: Annotated[str | None, Option(show_default="main")] = None,
    as_json: options.Json = False,
) -> None:
    """Show what a running daemon is doing. Exits with 1 if it is offline."""
    from controller.daemon.probes import retained
    from controller.settings.fahrenheit import worded_in_f

    settings = options.settings_for(config, host, port)
    mqtt = settings.mqtt
    instance = options.topic_level("--instance", instance or settings.instance)
    try:
        body = asyncio.run(retained(mqtt, f"{mqtt.prefix}/status/{instance}"))
    except ConnectionError as error:
        hint = "" if config or host or port else "; no --config was given"
        terminal.fail(ConnectionError(f"{error}{hint}"))
    online = bool(body and body.get("online"))
    if as_json:
        print(json.dumps(body or {"online": False}, indent=2))
    elif body and online:
        text = "\n".join(_described(instance, body))
        terminal.say(worded_in_f(text) if body.get("temperature_unit") == "F" else text)
    else:
        seen = "is offline" if body else f"has left no status at {mqtt.host}:{mqtt.port}"
        terminal.say(
            f"heatflock {instance} {seen}. No home is steered. "
            "See its log (`journalctl -u heatflock` for the service), and run `heatflock check`."
        )
    raise Exit(0 if online else 1)


def _described(instance: str, body: dict[str, Any]) -> list[str]:
    mode = ", observing only" if body["observe_only"] else ""
    text = [
        f"heatflock {instance} is online{mode}: {body['state']}",
        f"{body['slots']} slots served, {body['messages']} messages, {body['bad_messages']} bad",
    ]
    if body["last_bad_message"]:
        text.append(f"The last bad message was on {body['last_bad_message']}")
    for name, report in body["ensembles"].items():
        if not report:
            text.append(f"{name}: waiting for its first slot{_first_slot(body)}")
            continue
        text.append(f"{name} at {report['time']}: {_buildings(report)}")
        text += _homes(name, report)
        if tanks := report.get("hot_water"):
            text.append(f"{name} commands {tanks['tanks']} tanks ({_reasons(tanks)})")
        text += _money(name, report, body["observe_only"])
        text += _left_alone(name, report)
        if found := report.get("savings"):
            text.append(
                f"{name} has saved {found['saving']:.2f} in {found['days']:.1f} days (95 %: "
                f"{found['saving_low']:.2f} to {found['saving_high']:.2f}){_mark(found)}. "
                f"Discomfort: {found['below_kh_day']:.2f} K·h a day; held out: "
                f"{found['holdout_below_kh_day']:.2f} K·h"
            )
    if influx := body["influx"]:
        text.append(
            f"InfluxDB: {influx['written']} lines written, {influx['refused']} refused, "
            f"{influx['waiting_bytes']} bytes waiting"
        )
    for problem in body["problems"]:
        where = f" in {problem['ensemble']}" if problem["ensemble"] else ""
        text += ["", f"{problem['name']}{where}: {problem['detail']}", f"  {problem['remedy']}"]
    return text


def _first_slot(body: dict[str, Any]) -> str:
    if body.get("clock") != "wall" or "slot_s" not in body:
        return ""
    left_s = -datetime.fromisoformat(body["time"]).timestamp() % body["slot_s"]
    return f", which begins within {ceil(left_s / 60 + 0.1)} min"


def _buildings(report: dict[str, Any]) -> str:
    heaters = report.get("water_heaters", 0)
    if heaters and heaters == report["buildings"]:
        return f"{heaters} buildings, each a water heater alone"
    kinds = {"cool": report.get("cooling"), "have only a water heater": heaters}
    of_them = " and ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
    return (
        f"{report['buildings']} building{'s' * (report['buildings'] != 1)} ({_reasons(report)})"
        f"{of_them and ', of which '}{of_them}"
        f"; the model errs by {report['model']['error_k']:.2f} K a slot"
    )


def _left_alone(name: str, report: dict[str, Any]) -> list[str]:
    reasons, work = report["reasons"], "heat" if report.get("cooling") is None else "heat or cool"
    idle = reasons.get("no_heating", 0) - report.get("water_heaters", 0)
    counts = {
        "steering would gain nothing": reasons.get("no_gain", 0),
        f"there is nothing to {work}": idle,
    }
    return [f"{name}: left alone, since {why}: {n}" for why, n in counts.items() if n > 0]


def _homes(name: str, report: dict[str, Any]) -> list[str]:
    text = []
    if (price := report.get("price")) is not None:
        text.append(f"{name}: the price is {price / 1000:.3f} {report['currency']}/kWh")
    for building, home in report.get("homes", {}).items():
        if home["power_kw"] is None:
            continue
        has_room, tank = home["indoor_c"] is not None, home.get("hot_water")
        parts = [
            has_room and f"{home['indoor_c']:g} °C{', cooling' * home.get('cools', False)}",
            f"{'about ' * ('rough' in home['estimate'])}{home['power_kw']:.2f} kW",
            home["tank_c"] is not None and f"tank {home['tank_c']:g} °C",
        ]
        text.append(f"  {building}: {', '.join(part for part in parts if part)}")
        told = [home, tank] if has_room else [tank or home]
        text += [f"    {each['why']}" for each in told if each]
    return text


def _money(name: str, report: dict[str, Any], observing: bool) -> list[str]:
    found, currency, text = report.get("estimate", {}), report.get("currency", ""), []
    if found.get("days"):
        text.append(f"{name} has cost {found['cost']:.2f} {currency} in {found['days']:.1f} days")
        if found["saving"] or not observing:
            than = "more" if found["saving"] < 0 else "less"
            text[0] += (
                f", an estimated {abs(found['saving']):.2f} {than} than on its own thermostats"
            )
    if observing and found.get("observed_days"):
        text.append(
            f"{name}: steering would have saved an estimated {found['potential_saving']:.2f} "
            f"{currency} in {found['observed_days']:.1f} days of observing"
        )
    return [line + _mark(found) for line in text]


def _mark(sums: dict[str, Any]) -> str:
    return ROUGH if sums.get("rough") else ""


def _reasons(report: dict[str, Any]) -> str:
    return ", ".join(f"{homes} {reason}" for reason, homes in report["reasons"].items()) or "none"
