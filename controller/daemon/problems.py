"""The named states that the daemon can be in besides "ok", and what to do about each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from controller.ensemble.watchdog.ailments import Ailment

# In order of urgency.
REMEDIES = {
    "storage": "Free space in state_dir. Control goes on, but a restart would lose what is new.",
    "error": "A fault in heatflock; the log has the traceback. Commands expire by themselves.",
    "solver": "Homes are on normal. This is a fault in heatflock; the log has the traceback.",
    "clock": "Homes are on normal for two slots. If it recurs, check the machine's time service.",
    "no_power": "It is on its own thermostat. Check the unit's fuse, its display and its meter.",
    "cold": "It gets no setpoint below normal. Check the unit, its curve and valves, and windows.",
    "warm": "It gets no setpoint above normal. Check the unit, its filter, shades and windows.",
    "booking": "It gets all the heat that it can take. Book for later, or for less.",
    "conflict": "The daemon that started later stands by. Take the ensemble out of one of them.",
    "overload": "Readings are shed until it has caught up. Report less often, or add an instance.",
    "limit": "Comfort, or load that is not steered, comes first. Ease the limit, or give notice.",
    "broker": "Homes return to their own setpoints as commands expire. Start the broker.",
    "unknown_limit": "Nothing holds it. Send it to the name of an ensemble or a group.",
    "openadr": "Limits that came before still hold. Check the server, the event and [openadr].",
    "undelivered": "Those homes go back to their own setpoints. Check the broker and its log.",
    "no_prices": "Only limits are held. Set [prices] or a fixed tariff, or publish prices.",
    "model": "Its homes are on normal until it predicts well. Check rated_kw and the units.",
    "loss": "They are on normal until that has faded. Check cop_droop and the meters.",
    "stale": "They are on normal. Check their devices, and that their clocks are right.",
    "frozen": "They are on normal until the reading moves. Check their room sensors.",
    "suspect": "They are on normal, and not learned from. Check sensors, meters and rated_kw.",
    "hot_water": "They are on their own thermostats. Check their sensors, devices and normal_c.",
    "no_hot_water": "Nothing in them is steered. Give the ensemble a hot_water section.",
    "hygiene": "It is not turned down. Switch the unit's own cycle on, or set hygiene to run.",
    "overheated": "It gets no boost. Check its thermostat, its relay and the heating curve.",
    "overcooled": "It gets no boost. Check its thermostat and its relay.",
    "not_following": "Its plan is not carried out. Check the program that applies its commands.",
    "reading": "What depends on it works blind. Check the device that sent it.",
    "battery": "Only what the meter shows is claimed. Send grid_kw, and battery_kw or battery_kwh.",
    "home_max": "Comfort, or a unit that does not follow, needs more. Raise its home_max_kw.",
    "device": "It is not steered. Look at the device, and run `heatflock check --listen 300`.",
    "read_only": "Give it a `write`, or set follows_commands if your own program applies them.",
    "programme": "Each change counts as the occupant's. State the programme, or switch it off.",
    "outdoor": "The forecast is used in its place. Check the sensor's unit and place.",
    "size": "The ensemble's rated_kw is used until it draws that much. Check its profile.",
    "fetch": "It is tried again. What was fetched before still holds. Try `heatflock check`.",
    "profile": "What was refused or passed by has no effect. Publish a profile that fits.",
    "no_buildings": "Publish telemetry, or map devices. `heatflock check` shows what arrives.",
    "influx": "Points wait in the spool. Check the server and [influx], with `heatflock check`.",
    "influx_refused": "They are in spool/refused.lp, with the cause. Other points are written.",
    "spool_full": "The oldest points were lost. Bring InfluxDB back, or raise influx.spool_mb.",
    "web": "Control goes on, and it is tried again. Check web.port and web.host, or the log.",
    "state_damaged": "The last good copy is in use, if there was one. Check the disk.",
    "config": "The earlier values are still in force. Mend the file and reload, or restart.",
}
BY_REASON = {
    "solver": "solving failed",
    "clock": "the clock was stepped",
    "no_prices": "there is no price to plan on",
    "model": "the model predicts badly",
}


@dataclass(frozen=True)
class Problem:
    name: str
    detail: str
    ensemble: str | None = None
    buildings: tuple[str, ...] = ()  # the first of those that it is about


def urgency(problem: str) -> int:
    """The most urgent has 0."""
    return list(REMEDIES).index(problem)


def of_home(ailments: Iterable[Ailment]) -> list[dict[str, str]]:
    """The most urgent first."""
    ordered = sorted(ailments, key=lambda each: urgency(each.problem))
    return [{"name": a.problem, "detail": a.of_one, "remedy": REMEDIES[a.problem]} for a in ordered]


def of_ensemble(name: str, report: dict[str, Any]) -> Iterator[Problem]:
    """From the report of its last slot, if it has had one."""
    for found in report.get("unwell", {}).values():
        count, names = found["count"], tuple(found["buildings"])
        listed = ", ".join(map(repr, names)) + " and more" * (count > len(names))
        yield Problem(found["problem"], f"{found['what']}: {count} ({listed})", name, names)
    for reason in BY_REASON.keys() & report.get("reasons", {}).keys():
        yield Problem(reason, BY_REASON[reason], name)
    # Under a limit, every home may be steered in spite of one of these.
    hidden = {
        "solver": report.get("failed"),
        "no_prices": report.get("flat_price"),
        "model": "limit" in report.get("reasons", {}) and not report["model"]["trusted"],
    }
    for reason, holds in hidden.items():
        if holds and reason not in report.get("reasons", {}):
            yield Problem(
                reason, f"{BY_REASON[reason]}, so it steers only to hold its limits", name
            )
    if other := report.get("other_currency"):
        yield Problem(
            "no_prices", f"prices are in {other}, the tariff in {report['currency']}", name
        )
    if report.get("outdoor_doubted"):
        yield Problem("outdoor", "the reported outdoor_c is far from the forecast", name)
    for building in report.get("sizes_doubted", ()):
        yield Problem("size", f"{building!r} draws far less than its rated_kw", name, (building,))
    if report.get("hot_water") and report["buildings"] and not report["hot_water"]["reporting"]:
        yield Problem("hot_water", "no building reports both tank_c and hot_water_kw", name)
    if report.get("buildings") == 0:
        yield Problem("no_buildings", "no building has reported", name)
    if short := report.get("shortfall"):
        by = f"by up to {short['kw']:g} kW" if short["kw"] is not None else "for want of a plan"
        yield Problem("limit", f"from {short['from']} a limit is not held, {by}", name)
    if report.get("undelivered"):
        yield Problem("undelivered", f"commands that did not go out: {report['undelivered']}", name)


def as_status(problems: list[Problem]) -> dict[str, Any]:
    ordered = sorted(problems, key=lambda problem: urgency(problem.name))
    return {
        "state": ordered[0].name if ordered else "ok",
        "problems": [vars(problem) | {"remedy": REMEDIES[problem.name]} for problem in ordered],
    }
