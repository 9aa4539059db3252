"""Lays a [[devices]] entry over its preset, before the entry is validated."""

from typing import Any

BUILDING, KEY, SECONDS = "{building}", "{key}", "{seconds}"
WRITINGS = ("write", "write_cooling", "write_tank", "write_relay")
# Cooling has these of `write` unless it gives its own. A range for heating would not fit it.
AS_FOR_HEATING = (
    "topic",
    "payload",
    "unit",
    "step",
    "writes_per_day",
    "min_interval_s",
    "harmless_k",
)
MODES = ("mode", "tank_mode")  # each is on only if none of its sources says otherwise


def completed(presets: dict[str, Any]) -> dict[str, Any]:
    """A preset that is `like` another gives only what differs."""
    return {
        name: _laid_over(presets[own["like"]], own | {"like": False}) if "like" in own else own
        for name, own in presets.items()
    }


def over_the_preset(preset: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    if given.get("grid_meter") is True:
        preset = _as_a_grid_meter(preset)
    if given.get("write") is False:
        given = dict.fromkeys(WRITINGS, False) | given  # such an entry is meant to write nothing
    if isinstance(own := given.get("read", {}), dict) and "read" in preset:
        given = given | {"read": own | _listed_modes(preset["read"], own)}
    entry = _laid_over(_without_a_replaced_tank_sensor(preset, given), given)
    _keep_the_key(entry, preset)
    _complete_the_cooling(entry, given)
    if isinstance(read := entry.get("read"), dict):
        entry["read"] = {
            quantity: [_placed(each, entry) for each in (to if isinstance(to, list) else [to])]
            for quantity, to in read.items()
        }
    if isinstance(entry.get("device_list"), str):
        entry["device_list"] = _filled_in(entry["device_list"], entry)
    return entry | {key: _placed(entry.get(key), entry) for key in WRITINGS}


def _as_a_grid_meter(preset: dict[str, Any]) -> dict[str, Any]:
    if preset.get("read", {}).keys() != {"power_kw"}:
        raise ValueError("grid_meter needs the preset of a meter; without one, give read.grid_kw")
    source = preset["read"]["power_kw"]
    if isinstance(source, dict):
        # A whole home's power never rests, so a meter that has long been silent is gone.
        source = {key: value for key, value in source.items() if key != "max_age_s"}
    return preset | {"read": {"grid_kw": source}}


def _listed_modes(read: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Keys given for a mode change its first source, so that the others still guard the device."""
    modes = {}
    for quantity in MODES:
        sources, change = read.get(quantity), own.get(quantity, {})
        change = {"topic": change} if isinstance(change, str) else change
        if isinstance(sources, list) and isinstance(change, dict):
            first, *others = (_beside(each, read, own) for each in sources)
            # Such a source has no path of its own for another topic to inherit.
            replaced = "beside" in sources[0] and "topic" in change
            modes[quantity] = [_laid_over({} if replaced else first, change), *others]
    return modes


def _beside(source: dict[str, Any], read: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A key that lies `beside` another quantity's follows that to another circuit or topic."""
    if "beside" not in source:
        return source
    moved = own.get(source["beside"])
    moved = {"topic": moved} if isinstance(moved, str) else moved
    other = read[source["beside"]]
    if isinstance(moved, dict) and isinstance(moved.get("path", ""), str):
        other = other | moved
    table, dot, _ = other["path"].rpartition(".")
    place = {"topic": other["topic"], "path": table + dot + source["path"], "beside": False}
    return _laid_over(source, place)


def _without_a_replaced_tank_sensor(
    preset: dict[str, Any], given: dict[str, Any]
) -> dict[str, Any]:
    """Entries gave tank_c before any preset did, so one with its own topic inherits no path."""
    own = read.get("tank_c") if isinstance(read := given.get("read"), dict) else None
    if not (isinstance(own, str) or (isinstance(own, dict) and "topic" in own)):
        return preset
    return preset | {"read": {k: v for k, v in preset.get("read", {}).items() if k != "tank_c"}}


def _laid_over(preset: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """`false` takes a part of the preset away, and a string in place of a table is its topic."""
    merged = dict(preset)
    if given.keys() & {"topic", "path", "unit"}:
        # They belong to the preset's own source, which this one replaces.
        merged = {k: v for k, v in merged.items() if k not in ("alternatives", "ask")}
    for key, value in given.items():
        if isinstance(preset.get(key), dict) and isinstance(value, dict | str):
            value = _laid_over(preset[key], {"topic": value} if isinstance(value, str) else value)
        merged[key] = value
    return {key: value for key, value in merged.items() if value is not False}


def _keep_the_key(entry: dict[str, Any], preset: dict[str, Any]) -> None:
    """Without its read-back, a preset's payload keeps the key that the preset would have read."""
    write, read = entry.get("write"), entry.get("read")
    key = preset.get("read", {}).get("setpoint_c", {}).get("path")
    if key and isinstance(write, dict) and not (isinstance(read, dict) and "setpoint_c" in read):
        entry["write"] = write | {"payload": str(write.get("payload", "{value}")).replace(KEY, key)}


def _complete_the_cooling(entry: dict[str, Any], given: dict[str, Any]) -> None:
    """`true` says that the one setpoint serves both modes."""
    write, cooling, read = (entry.get(key) for key in ("write", "write_cooling", "read"))
    write, cooling = ({"topic": x} if isinstance(x, str) else x for x in (write, cooling))
    if cooling is None or not (isinstance(write, dict) and isinstance(read, dict)):
        return
    fits = write.get("kind", "setpoint") == "setpoint"
    if not (fits and read.keys() >= {"setpoint_c", "hvac_mode"}) and "write_cooling" not in given:
        del entry["write_cooling"]  # the preset's, whose ground the entry has taken away
    elif cooling is True:
        entry["write_cooling"] = {key: value for key, value in write.items() if key != "kind"}
        if "setpoint_c" in read:
            entry["read"] = read | {"cooling_setpoint_c": read["setpoint_c"]}
    elif isinstance(cooling, dict):
        entry["write_cooling"] = {k: v for k, v in write.items() if k in AS_FOR_HEATING} | cooling


def _placed(part: Any, entry: dict[str, Any]) -> Any:
    """A source or the writing, with the entry's topic and building filled in."""
    part = {"topic": part} if isinstance(part, str) else part
    if not isinstance(part, dict) or not isinstance(topic := part.get("topic", "{topic}"), str):
        return part
    part = part | {"topic": _filled_in(topic, entry)}
    if isinstance(part.get("ask"), str):
        part["ask"] = _filled_in(part["ask"], entry)
    if isinstance(others := part.get("alternatives"), list):
        # An alternative has the source's keys, but for those that it gives.
        shared = {key: value for key, value in part.items() if key != "alternatives"}
        given = ({"topic": each} if isinstance(each, str) else each for each in others)
        part["alternatives"] = [
            _placed(shared | each, entry) if isinstance(each, dict) else each for each in given
        ]
    return part


def _filled_in(topic: str, entry: dict[str, Any]) -> str:
    if isinstance(own := entry.get("topic"), str):
        own = own.rstrip("/")
        topic = topic.replace("{topic}", own).replace("{parent}", own.rpartition("/")[0] or own)
    building = entry.get("building")
    return topic.replace(BUILDING, building) if isinstance(building, str) else topic
