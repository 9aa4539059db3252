"""One OCHRE house, a slot at a time, over JSON lines.

This runs in OCHRE's own environment, and knows nothing of heatflock: see benchmarks/ochre.py.
The first line out is the weather at each slot boundary. After that, each line in is a setpoint,
and is answered by what happened in a slot at that setpoint.
"""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean
from typing import Any

from ochre import Dwelling
from ochre.utils import default_input_path
from ochre.utils.schedule import import_weather, resample_and_reindex

SLOT = timedelta(minutes=15)
# Local midnight on a Monday. The weather is a typical year's, and OCHRE refuses leap years.
STARTS = {"heat": datetime(2018, 1, 1), "cool": datetime(2018, 7, 2)}  # noqa: DTZ001
FIRST_ROOM_C = {"heat": 20.5, "cool": 24.5}
FORECAST = timedelta(days=2)
INPUTS = Path(default_input_path)
WEATHER = str(INPUTS / "Weather/USA_CO_Denver.Intl.AP.725650_TMY3.epw")
# Never reached, so nothing cools. Nor do windows open, which they do halfway between the setpoints.
COOLING_C = 50.0
HEATING_C = 5.0  # likewise, in July

# OCHRE's thermostat has a deadband only with steps under 5 minutes, and never for an inverter.
STEPS = {"inverter": timedelta(minutes=5), "on-off": timedelta(minutes=1)}
# Changes to the HPXML file's heat pump. OCHRE has curves by speed for only a few ratings: these
# are the nearest to those of the single-stage unit.
HEAT_PUMPS: dict[str, dict[str, Any]] = {
    "inverter": {
        "CompressorType": "variable speed",
        "AnnualHeatingEfficiency": {"Units": "HSPF", "Value": 10.0},
        "AnnualCoolingEfficiency": {"Units": "SEER", "Value": 20.0},
    },
    "on-off": {"CompressorType": "single stage"},
}


def weather(mode: str, duration: timedelta) -> dict[str, list[float]]:
    year, _ = import_weather(WEATHER, start_time=STARTS[mode])
    slots = resample_and_reindex(year, SLOT, STARTS[mode], duration + SLOT)
    return {
        "outdoor_c": slots["Ambient Dry Bulb (C)"].tolist(),
        "solar_w_m2": slots["GHI (W/m^2)"].tolist(),
    }


def build(mode: str, unit: str, duration: timedelta) -> Dwelling:
    return Dwelling(
        start_time=STARTS[mode],
        time_res=STEPS[unit],
        duration=duration,
        hpxml_file=str(INPUTS / "Input Files/BEopt_example.xml"),
        hpxml_schedule_file=str(INPUTS / "Input Files/BEopt_example_schedule.csv"),
        weather_file=WEATHER,
        modify_hpxml_dict={"Systems": {"HVAC": {"HVACPlant": {"HeatPump": HEAT_PUMPS[unit]}}}},
        Equipment={
            use: {"Deadband Temperature (C)": 1.0} for use in ("HVAC Heating", "HVAC Cooling")
        },
        Envelope={"initial_temp_setpoint": FIRST_ROOM_C[mode]},
        seed=1,
        verbosity=0,
        save_results=False,
    )


def slots(mode: str, home: Dwelling, setpoints_c: Iterable[float]) -> Iterator[dict[str, Any]]:
    heating, room = home.get_equipment_by_end_use("HVAC Heating"), home.envelope.indoor_zone
    unit = heating if mode == "heat" else home.get_equipment_by_end_use("HVAC Cooling")
    if mode == "cool":
        room.open_window_area = None  # with them open at night, it would hardly need its unit
    for setpoint_c in setpoints_c:
        low_c, high_c = (setpoint_c, COOLING_C) if mode == "heat" else (HEATING_C, setpoint_c)
        indoor_c, power_kw, heater_kw = [], [], []
        for _ in range(SLOT // home.time_res):
            # OCHRE returns to its own schedule in any step for which it gets no setpoint.
            home.update({"HVAC Heating": {"Setpoint": low_c}, "HVAC Cooling": {"Setpoint": high_c}})
            indoor_c.append(room.temperature)
            power_kw.append(unit.electric_kw)  # compressor, fan and heater
            heater_kw.append(heating.er_capacity * heating.er_eir_rated / 1000)
        home.results.clear()
        yield {"indoor_c": indoor_c, "power_kw": fmean(power_kw), "heater_kw": fmean(heater_kw)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=STARTS)
    parser.add_argument("unit", choices=STEPS)
    parser.add_argument("days", type=int)
    options = parser.parse_args()
    # OCHRE prints its warnings, which must not get among the answers.
    answers, sys.stdout = sys.stdout, sys.stderr
    duration = timedelta(days=options.days)
    print(json.dumps(weather(options.mode, duration + FORECAST)), file=answers, flush=True)
    home = build(options.mode, options.unit, duration)
    for slot in slots(options.mode, home, map(float, sys.stdin)):
        print(json.dumps(slot), file=answers, flush=True)


if __name__ == "__main__":
    main()
