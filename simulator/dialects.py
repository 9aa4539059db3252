"""The homes as devices would present them: their own topics, no times, and no expiry.

Topics, keys, steps and rates follow each system's source, which docs/devices.md names.
"""

import json
from collections.abc import Iterator
from typing import Literal

import numpy as np

from simulator.base_dialect import Dialect, Message, on_step
from simulator.homes import Homes
from simulator.stratified_tank import NORMAL_C as TANK_NORMAL_C
from simulator.tank import LEGIONELLA_C
from simulator.units import HOUR_S, STEP_H

__all__ = ["DIALECTS", "Dialect"]

Name = Literal["zigbee2mqtt", "ems-esp", "heishamon", "espaltherma", "ebusd"]

FLAT_SHIFT_PER_K = 2.0  # of the flow for each K of the room, on a plant that has no curves
BUFFERING_K = 1.0  # assumed: what SG Ready's "recommended on" adds to the room's setpoint
TANK_BUFFERING_K = (5.0, 6.0)  # and to the tank's, which differs between units


class Zigbee2Mqtt(Dialect):
    """A thermostat, and a Shelly on the heat pump. Every other one has the second key."""

    subscriptions = ("zigbee2mqtt/+/set", "zigbee2mqtt/+/get")

    def retained(self) -> list[Message]:
        def listed(row: int, home: str) -> dict[str, object]:
            key, limits = self._key(row), {"value_min": 5, "value_max": 30, "value_step": 0.5}
            feature = {"type": "numeric", "name": key, "property": key, "access": 7} | limits
            exposes = [{"type": "climate", "features": [feature]}]
            return {"friendly_name": home, "definition": {"exposes": exposes}}

        devices = [listed(row, home) for row, home in enumerate(self._names)]
        coordinator = {"friendly_name": "Coordinator", "definition": None}
        return [("zigbee2mqtt/bridge/devices", json.dumps([coordinator, *devices]))]

    def _key(self, row: int) -> str:
        return "current_heating_setpoint" if row % 2 else "occupied_heating_setpoint"

    def _report(self, row: int, home: str) -> Iterator[Message]:
        if self._due(home, round(self._room_c[row], 2), 0.1, HOUR_S):
            yield self._state(row, home, self.setpoint_c[row])
        yield from self._shelly(row, home)

    def _answer(self, row: int, home: str, topic: str, text: str) -> Iterator[Message]:
        """A wrong key gets no answer. A write is echoed as it came, and then as it was rounded."""
        if (value := json.loads(text).get(self._key(row))) is None:
            return
        if topic.endswith("/set"):
            self.setpoint_c[row] = on_step(value, 0.5)
            yield self._state(row, home, value)
        yield self._state(row, home, self.setpoint_c[row])

    def _state(self, row: int, home: str, setpoint_c: float) -> Message:
        """Each message holds all of the device's last values."""
        state = {"local_temperature": self._sent[home][1], "system_mode": "heat"}
        return f"zigbee2mqtt/{home}", json.dumps(state | {self._key(row): setpoint_c})


class EmsEsp(Dialect):
    """`hpcurrpower` is the compressor alone, and the counters go in steps of 0.01 kWh.

    The tank's setpoint is in whole degrees, and a write to it shows in the next `boiler_data`.
    Every other one is set to German.
    """

    subscriptions = ("ems-esp/+/thermostat/seltemp", "ems-esp/+/boiler/dhw/seltemp")

    def __init__(self, homes: Homes, own_c: list[float]) -> None:
        super().__init__(homes, own_c)
        self._totals_kwh = np.full((len(own_c), 4), 1000.0)

    def _report(self, row: int, home: str) -> Iterator[Message]:
        now = self._record
        powers_kw = now.power_kw[row], now.backup_kw[row], now.hot_water_kw[row], now.heat_kw[row]
        self._totals_kwh[row] += np.multiply(powers_kw, STEP_H)
        total, heater, tank, heat = (np.floor(100 * self._totals_kwh[row]) / 100).tolist()
        boiler = {"metertotal": total, "metereheat": heater, "nrgheat": heat}
        boiler |= {
            "outdoortemp": round(now.outdoor_c, 1),
            "curflowtemp": on_step(now.flow_c[row], 0.1),
        }
        if row % 2:  # some units never send it
            boiler["hpcurrpower"] = round(1000 * float(powers_kw[0] - powers_kw[1]))
        dhw = {"meter": tank} | (self._tank(row) if self._whole else {})
        yield f"ems-esp/{home}/boiler_data", json.dumps(boiler | {"dhw": dhw})
        yield self._thermostat(row, home)

    def _answer(self, row: int, home: str, topic: str, text: str) -> Iterator[Message]:
        if topic.endswith("/dhw/seltemp"):
            self.tank_setpoint_c[row] = int(float(text))
            return
        self.setpoint_c[row] = on_step(float(text), 0.5)
        yield self._thermostat(row, home)

    def _tank(self, row: int) -> dict[str, object]:
        off, on = ("aus", "an") if row % 2 else ("off", "on")
        disinfecting, selected_c = self._record.disinfecting[row], self.tank_setpoint_c[row]
        return {
            "settemp": int(LEGIONELLA_C if disinfecting else selected_c),
            "seltemp": int(selected_c),
            "curtemp": on_step(self._record.tank_c[row], 0.1),
            "activated": on,
            "disinfecting": on if disinfecting else off,
            "3wayvalve": on if self._on_the_tank(row) else off,
        }

    def _thermostat(self, row: int, home: str) -> Message:
        circuit = {"seltemp": self.setpoint_c[row], "currtemp": round(self._room_c[row], 1)}
        german, english = ("Manuell", "Heizen", "Komfort"), ("manual", "heating", "comfort")
        mode, state, tank_mode = german if row % 2 else english
        body = {"hc1": circuit | {"mode": mode, "hpoperatingstate": state}}
        tank = {"dhw": {"mode": tank_mode}} if self._whole else {}
        return f"ems-esp/{home}/thermostat_data", json.dumps(body | tank)


class HeishaMon(Dialect):
    """Temperatures in whole degrees and powers in steps of 200 W, on a change and every 300 s."""

    subscriptions = (
        "heishamon/+/commands/SetZ1HeatRequestTemperature",
        "heishamon/+/commands/SetDHWTemp",
    )

    def __init__(self, homes: Homes, own_c: list[float]) -> None:
        super().__init__(homes, own_c)
        self._shift = [0] * len(own_c)

    def _first_c(self, own_c: float) -> float:
        return own_c

    def _report(self, row: int, home: str) -> Iterator[Message]:
        now = self._record
        values = {
            "Room_Thermostat_Temp": round(self._room_c[row]),
            "Outside_Temp": round(now.outdoor_c),
            "Main_Outlet_Temp": on_step(now.flow_c[row], 0.25),
            "Heat_Power_Consumption": on_step(1000 * (now.power_kw - now.hot_water_kw)[row], 200),
            "DHW_Power_Consumption": on_step(1000 * now.hot_water_kw[row], 200),
            "Heat_Power_Production": on_step(1000 * now.heat_kw[row], 200),
            "Z1_Heat_Request_Temp": self._shift[row],
            "Heatpump_State": 1,
            "Operating_Mode_State": 4,  # heating and hot water
        }
        if self._whole:
            values |= {
                "DHW_Temp": round(now.tank_c[row]),
                "DHW_Target_Temp": self.tank_setpoint_c[row],
                "ThreeWay_Valve_State": int(self._on_the_tank(row)),
                "Sterilization_State": int(now.disinfecting[row]),
            }
        for name, value in values.items():
            if self._due(topic := f"heishamon/{home}/main/{name}", value, 0.01, 300):
                yield topic, f"{value:g}"

    def _answer(self, row: int, home: str, topic: str, text: str) -> Iterator[Message]:
        """The shift is of the flow. What that does to the room differs from home to home."""
        if topic.endswith("/SetDHWTemp"):
            self.tank_setpoint_c[row] = int(float(text))  # it shows once the unit is next polled
            return
        curves, self._shift[row] = self._homes.curves, int(float(text))
        per_k = (curves and float(curves.shift_per_k[row])) or FLAT_SHIFT_PER_K
        self.setpoint_c[row] = self._own_c[row] + self._shift[row] / per_k
        yield f"heishamon/{home}/main/Z1_Heat_Request_Temp", str(self._shift[row])


class EspAltherma(Dialect):
    """With a Shelly, since it gives no power. It tells its SG Ready state only when that is set."""

    subscriptions = ("espaltherma/+/sg/set",)

    def _first_c(self, own_c: float) -> float:
        return own_c

    def _report(self, row: int, home: str) -> Iterator[Message]:
        values: dict[str, object] = {
            "Indoor ambient temp. (R1T)": round(self._room_c[row], 1),
            "R1T-Outdoor air temp.": on_step(self._record.outdoor_c, 0.5),
            "Leaving water temp. after BUH (R2T)": on_step(self._record.flow_c[row], 0.1),
        }
        if self._whole:
            values |= {
                "DHW tank temp. (R5T)": on_step(self._record.tank_c[row], 0.1),
                "DHW setpoint": TANK_NORMAL_C,  # assumed: SG Ready does not show in it
                "3way valve(On:DHW_Off:Space)": "ON" if self._on_the_tank(row) else "OFF",
            }
        yield f"espaltherma/{home}/ATTR", json.dumps(values)
        yield from self._shelly(row, home)

    def _answer(self, row: int, home: str, topic: str, text: str) -> Iterator[Message]:
        if text in ("0", "2"):
            self.setpoint_c[row] = self._own_c[row] + BUFFERING_K * (text == "2")
            self.tank_setpoint_c[row] = TANK_NORMAL_C + TANK_BUFFERING_K[row % 2] * (text == "2")
            yield f"espaltherma/{home}/sg/state", text


class Ebusd(Dialect):
    """A value is published when it is asked for. Power goes in steps of 0.1 kW.

    The room and the power are also polled by ebusd itself, as if given a poll priority. It hears
    Status01 as the controller asks for that. Nothing tells of a disinfection.
    """

    subscriptions = ("ebusd/+/700/+/set", "ebusd/+/700/+/get", "ebusd/+/hmu/+/get")

    def _report(self, row: int, home: str) -> Iterator[Message]:
        for name in "700/Z1RoomTemp", "hmu/CurrentConsumedPower", "hmu/Status01":
            yield from self._answer(row, home, f"ebusd/{home}/{name}/get", "")

    def _answer(self, row: int, home: str, topic: str, text: str) -> Iterator[Message]:
        topic, _, verb = topic.rpartition("/")
        name, now = topic.rpartition("/")[2], self._record
        if (name, verb) == ("Z1DayTemp", "set"):
            self.setpoint_c[row] = on_step(float(text), 0.5)
        if (name, verb) == ("HwcTempDesired", "set"):
            self.tank_setpoint_c[row] = on_step(float(text), 1)
        values = {
            "Z1RoomTemp": on_step(self._room_c[row], 1 / 16),
            "Z1DayTemp": self.setpoint_c[row],
            "Z1OpMode": "day",
            "DisplayedOutsideTemp": on_step(now.outdoor_c, 1 / 16),
            "FlowTemp": on_step(now.flow_c[row], 1 / 16),
            # The outdoor unit knows nothing of the back-up heater.
            "CurrentConsumedPower": on_step((now.power_kw - now.backup_kw)[row], 0.1),
        }
        if self._whole:
            flow_c, pump = on_step(now.flow_c[row], 0.5), "hwc" if self._on_the_tank(row) else "on"
            values |= {
                "HwcStorageTemp": on_step(now.tank_c[row], 0.5),
                "HwcTempDesired": self.tank_setpoint_c[row],
                "HwcOpMode": "day",
                "Status01": f"{flow_c};-;-;-;-;{pump}",
            }
        if name in values:
            yield topic, str(values[name])


DIALECTS: dict[Name, type[Dialect]] = {
    "zigbee2mqtt": Zigbee2Mqtt,
    "ems-esp": EmsEsp,
    "heishamon": HeishaMon,
    "espaltherma": EspAltherma,
    "ebusd": Ebusd,
}
