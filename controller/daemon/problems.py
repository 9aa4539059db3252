"""The named states that the daemon can be in besides "ok", and what to do about each."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

# In order of urgency.
REMEDIES = {
    "storage": "Free space in state_dir. Control goes on, but a restart would lose what is new.",
    "error": "A fault in heatflock; the log has the traceback. Commands expire by themselves.",
    "solver": "Homes are on normal. This is a fault in heatflock; the log has the traceback.",
    "clock": "Homes are on normal for two slots. If it recurs, check the machine's time service.",
    "no_power": "It is on its own thermostat. Check the unit's fuse, its display and its meter.",
    "cold": "It gets no setpoint below normal. Check the unit, its curve and valves, and windows.",
    "conflict": "The daemon that started later stands by. Take the ensemble out of one of them.",
    "overload": "Readings are shed until it has caught up. Report less often, or add an instance.",
    "limit": "Comfort, or load that is not steered, needs more. Raise the limit, or give notice.",
    "broker": "Homes return to their own setpoints as commands expire. Start the broker.",
    "unknown_limit": "Nothing holds it. Send it to the name of an ensemble or a group.",
    "openadr": "Limits that came before still hold. Check the server, the event and [openadr].",
    "undelivered": "Those homes go back to their own setpoints. Check the broker and its log.",
    "no_prices": "Only limits are held. Set [prices], or run `heatflock prices FILE --publish`.",
    "model": "Homes are on normal until it predicts well. Check emitter, rated_kw and the units.",
    "loss": "They are on normal until that has faded. Check emitter, cop_droop and the meters.",
    "stale": "They are on normal. Check their devices, and that their clocks are right.",
    "frozen": "They are on normal until the reading moves. Check their room sensors.",
    "suspect": "They are on normal, and not learned from. Check sensors, meters and rated_kw.",
    "hot_water": "They are on their own thermostats. Check their sensors, devices and normal_c.",
    "hygiene": "It is not turned down. Switch the unit's own cycle on, or set hygiene to run.",
    "overheated": "It gets no boost. Check its thermostat, its relay and the heating curve.",
    "not_following": "Its plan is not carried out. Check the program that applies its commands.",
    "reading": "What depends on it works blind. Check the device that sent it.",
    "home_max": "Comfort, or a unit that does not follow, needs more. Raise its home_max_kw.",
    "device": "It is not steered. Look at the device, and run `heatflock check --listen 300`.",
    "read_only": "Give it a `write`, or set follows_commands if your own program applies them.",
    "programme": "Each change counts as the occupant's. Switch the thermostat's programme off.",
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


class Ailment(NamedTuple):
    problem: str
    of_many: str  # it is followed by their number and their names
    of_one: str


# What can be wrong with a single home: the watchdog's findings, and some reasons to hand it back.
AILMENTS = {
    "no_power": Ailment(
        "no_power",
        "buildings that should run or stand by, and draw no power",
        "The unit should run or stand by, and draws no power.",
    ),
    "cold": Ailment(
        "cold", "buildings that stay under their band", "The room stays under its comfort band."
    ),
    "loss": Ailment(
        "loss",
        "buildings whose bill steering seems to have raised",
        "Steering seems to have raised its bill.",
    ),
    "stale": Ailment("stale", "silent buildings", "Its readings have stopped."),
    "frozen": Ailment(
        "frozen", "buildings whose temperature is stuck", "Its room sensor seems to be stuck."
    ),
    "suspect": Ailment(
        "suspect",
        "buildings whose readings do not fit the others'",
        "Its readings do not fit those of the other homes.",
    ),
    "tank_not_warming": Ailment(
        "hot_water",
        "tanks that do not get warm",
        "The tank does not get warm, or its sensor has fallen out.",
    ),
    "tank_device": Ailment(
        "hot_water", "tanks whose devices cannot be written to", "The tank cannot be written to."
    ),
    "tank_stale": Ailment("hot_water", "silent tanks", "The tank's readings have stopped."),
    "tank_frozen": Ailment(
        "hot_water", "tanks whose temperature is stuck", "The tank's sensor seems to be stuck."
    ),
    "tank_not_following": Ailment(
        "hot_water",
        "tanks that report a setpoint which they were not sent",
        "The tank does not take its setpoints.",
    ),
    "hygiene": Ailment(
        "hygiene",
        "tanks that have not been seen at hygiene_c within hygiene_days",
        "The tank is overdue for a disinfection.",
    ),
    "overheated": Ailment(
        "overheated",
        "buildings that are heated far above their band",
        "The room is far above its band, and the unit goes on heating.",
    ),
    "not_following": Ailment(
        "not_following",
        "buildings that report a setpoint which they were not sent",
        "The thermostat does not take its setpoints.",
    ),
    "no_grid_kw": Ailment(
        "reading", "buildings whose meter has stopped sending grid_kw", "Its meter is silent."
    ),
    "no_setpoint_c": Ailment(
        "reading",
        "buildings that have stopped sending setpoint_c",
        "It no longer tells its setpoint, so a turn of the dial goes unseen.",
    ),
    "no_tank_setpoint_c": Ailment(
        "reading",
        "buildings that have stopped sending tank_setpoint_c",
        "It no longer tells the tank's setpoint, so a change of that goes unseen.",
    ),
    "home_max": Ailment(
        "home_max",
        "buildings that have been over their cap for an hour",
        "Heating has kept it over its cap for an hour.",
    ),
    "device": Ailment(
        "device", "buildings whose devices cannot be written to", "Its device cannot be written to."
    ),
}


@dataclass(frozen=True)
class Problem:
    name: str
    detail: str
    ensemble: str | None = None
    buildings: tuple[str, ...] = ()  # the first of those that it is about


def of_home(ailment: str) -> dict[str, str]:
    name, _, detail = AILMENTS[ailment]
    return {"name": name, "detail": detail, "remedy": REMEDIES[name]}


def of_ensemble(name: str, report: dict[str, Any]) -> Iterator[Problem]:
    """From the report of its last slot, if it has had one."""
    for key, found in report.get("unwell", {}).items():
        ailment, names = AILMENTS[key], tuple(found["buildings"])
        listed = ", ".join(map(repr, names)) + " and more" * (found["count"] > len(names))
        yield Problem(
            ailment.problem, f"{ailment.of_many}: {found['count']} ({listed})", name, names
        )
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
    ordered = sorted(problems, key=lambda problem: list(REMEDIES).index(problem.name))
    return {
        "state": ordered[0].name if ordered else "ok",
        "problems": [vars(problem) | {"remedy": REMEDIES[problem.name]} for problem in ordered],
    }
