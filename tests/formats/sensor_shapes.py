"""Writes one record of weather, or one home's history, in a random combination of shapes."""

import json
import math
from datetime import UTC, datetime

from tests.formats.shapes import ZONE, Shape, as_a_file, date_in_parts, serial

FIRST_DAYS = "2026-01-14", "2026-03-28", "2026-10-24"
# Each with what a value in °C, W/m² or kW becomes in it, in rows that last so many hours.
DEGREES = {
    " (°C)": lambda c, h: c,
    " [°F]": lambda c, h: c * 1.8 + 32,
    " (K)": lambda c, h: c + 273.15,
    " (0.1 °C)": lambda c, h: c * 10,
    "_tenths_c": lambda c, h: c * 10,
    "": lambda c, h: c,
}
SUNSHINE = {
    " (W/m²)": lambda w, h: w,
    " (kW/m2)": lambda w, h: w / 1000,
    " (J/cm²)": lambda w, h: w * h * 0.36,
    " [Wh/m^2]": lambda w, h: w * h,
    "_kj_m2": lambda w, h: w * h * 3.6,
    "": lambda w, h: w,
}
ELECTRIC = {
    " (W)": lambda kw, h: kw * 1000,
    "_kw": lambda kw, h: kw,
    " [0.1 kW]": lambda kw, h: kw * 10,
    " (Wh)": lambda kw, h: kw * h * 1000,
    "_kwh": lambda kw, h: kw * h,
}


def weather(rng):
    """The file's bytes and its shape, whose rows are a time, °C and W/m²."""
    times, step_h = _times(rng)
    sun = (max(0, round(-300 * math.cos(t / 86_400 * 2 * math.pi))) for t in times)
    shape = Shape([(t, rng.randrange(-50, 120) / 10, w) for t, w in zip(times, sun, strict=True)])
    _stamps(rng, shape, "time", times)
    _, air_c, solar_w_m2 = zip(*shape.rows, strict=True)
    name = rng.choice(["temperature", "T2m", "Dry-bulb"])
    air = _sensor(rng, shape, name, air_c, DEGREES, step_h)
    _sensor(rng, shape, rng.choice(["GHI", "global radiation"]), solar_w_m2, SUNSHINE, step_h)
    others = {
        "Clearsky GHI": [2 * each for each in solar_w_m2],
        "diffuse radiation (W/m²)": [each // 2 for each in solar_w_m2],
        "dew point temperature": [round(each - 2, 1) for each in air_c],
    }
    shape.columns |= {name: others[name] for name in rng.sample(list(others), rng.randrange(3))}
    if (mark := shape.pick(rng, None, None, -999, -9999.0, "n/a")) is not None:
        shape.columns[air][5] = mark
    data = as_a_file(rng, shape)
    shape.rows = [row for n, row in enumerate(shape.rows) if mark is None or n != 5]
    return data, shape


def history(rng):
    """The files' bytes by name, and a shape whose rows are a time, °C and the rooms' kW."""
    times, step_h = _times(rng)
    shape = Shape([(t, rng.randrange(190, 220) / 10, rng.randrange(6, 20) / 10) for t in times])
    _, room_c, rooms_kw = zip(*shape.rows, strict=True)
    tank_kw = [rng.choice([0, 0.5]) for _ in times]
    tank = shape.pick(rng, "no tank", "inside", "twice", "beside")
    power_kw = [
        a + b * (tank in ("inside", "twice")) for a, b in zip(rooms_kw, tank_kw, strict=True)
    ]
    layout = shape.pick(rng, "columns", "columns", "starts", "files", "lists")
    if layout == "starts":
        power_kw, tank_kw = ([*each[1:], 1] for each in (power_kw, tank_kw))
    _sensor(rng, shape, "room temperature", room_c, DEGREES, step_h, layout == "columns")
    name = "heating consumption" if tank == "beside" else rng.choice(["electricity", "total"])
    _sensor(rng, shape, name, power_kw, ELECTRIC, step_h, layout == "columns")
    if tank != "no tank":
        shape.columns["dhw_power_kw"] = tank_kw
    if tank == "twice":
        shape.columns["dhw_energy_kwh"] = [
            sum(tank_kw[: n + 1]) * step_h for n in range(len(times))
        ]
    if layout != "files" and rng.random() < 0.5:
        heat = rng.choice(["Heizleistung [kW]", "heat output (kW)", "ambient yield dhw (kW)"])
        shape.columns[heat] = [round(3.5 * each, 3) for each in power_kw]
    sensors = shape.columns
    if layout == "lists":
        pairs = {key: list(zip(times, own, strict=True)) for key, own in sensors.items()}
        return {"feeds.json": json.dumps(pairs).encode()}, shape
    groups = [sensors]
    if layout == "files":
        groups = [{key: own} for key, own in sensors.items() if key != "dhw_energy_kwh"]
    files = {}
    for n, group in enumerate(groups):
        shape.columns = {}
        _stamps(rng, shape, "interval start" if layout == "starts" else "time", times)
        shape.columns |= group
        files[f"export{n}"] = as_a_file(rng, shape)
    return files, shape


def _times(rng):
    first = int(datetime.fromisoformat(rng.choice(FIRST_DAYS)).replace(tzinfo=ZONE).timestamp())
    step_s = rng.choice([1800, 3600])
    return range(first, first + 36 * 3600, step_s), step_s / 3600


def _stamps(rng, shape, name, times):
    local, utc = ([datetime.fromtimestamp(t, zone) for t in times] for zone in (ZONE, UTC))
    shape.hints["timezone"] = "Europe/Brussels"
    styles = ["offsets", "local", "colon", "serial", "epoch and local"]
    style = shape.pick(rng, *styles, *["parts"] * (name == "time"))
    if style == "parts":
        # Without its minutes, a numbered hour is an interval, and not a moment.
        shape.columns |= date_in_parts(rng, local, "") if local[1].minute else {name: list(times)}
    elif style == "epoch and local":
        shape.columns[name] = list(times)
        shape.columns["Europe/Brussels"] = [f"{each:%Y/%m/%d %H:%M}" for each in local]
    elif style == "colon":
        shape.columns[f"{name}(UTC)"] = [f"{each:%Y%m%d:%H%M}" for each in utc]
    else:
        spelt = {
            "offsets": datetime.isoformat,
            "serial": serial,
            "local": "{:%d.%m.%Y %H:%M}".format,
        }
        shape.columns[name] = list(map(spelt[style], local))


def _sensor(rng, shape, name, values, units, step_h, may_divide=True):
    unit = shape.pick(rng, *units)
    divisor = (
        100 if may_divide and "1" not in unit and "tenths" not in unit and rng.random() < 0.1 else 1
    )
    shape.columns[name + unit] = [round(units[unit](v, step_h) * divisor, 4) for v in values]
    shape.divisors |= {name + unit: divisor} if divisor > 1 else {}
    return name + unit
