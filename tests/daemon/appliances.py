"""Thermostats that cool and relays on water heaters, in their own words and with their faults."""

import json
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.mirror import faced_c
from controller.ensemble.homes.modes import mode_of
from controller.settings import Settings
from tests.daemon.site import NORMAL_C, TANK_C, Site

HEATING, COOLING = "occupied_heating_setpoint", "occupied_cooling_setpoint"
BOTH = "current_heating_setpoint"


@dataclass
class Appliance:
    """What it has to say gathers in `said`."""

    said: list = field(default_factory=list)
    taken: list = field(default_factory=list)
    drops: bool = False
    now_s: float = 0.0

    def advance(self, now_s):
        self.now_s = now_s
        if now_s % 300 == 0:
            self.report()


@dataclass
class ZigbeeThermostat(Appliance):
    """As Zigbee's thermostat cluster does, it refuses a setpoint within the other's dead band."""

    state: dict = field(default_factory=lambda: {HEATING: 20.5, COOLING: 24.5})
    mode: str = "cool"
    running: str = "idle"
    refused: int = 0
    others: dict = field(default_factory=dict)

    def listed(self):
        limits = {"value_min": 7, "value_max": 30, "value_step": 0.5, "access": 7}
        features = [{"name": key, "property": key} | limits for key in self.state]
        definition = {"exposes": [{"type": "climate", "features": features}]}
        return "z/bridge/devices", json.dumps([{"friendly_name": "Hall", "definition": definition}])

    def report(self):
        others = {"local_temperature": 24.2, "system_mode": self.mode, "humidity": 48} | self.others
        self.said.append(
            ("z/Hall", json.dumps(self.state | others | {"running_state": self.running}))
        )

    def set(self, mode=None, running=None, **setpoints):
        self.mode, self.running = mode or self.mode, running or self.running
        self.state |= setpoints
        self.report()

    def take(self, topic, payload):
        if topic == "z/Hall/set":
            ((key, value),) = json.loads(payload).items()
            assert key in self.state
            self.taken.append(value)
            new = self.state | {key: value}
            if new.get(COOLING, inf) - new.get(HEATING, 0) < 2.5:
                self.refused += 1
            elif not self.drops:
                self.state = new
        if topic.startswith("z/Hall/"):
            self.report()

    @property
    def ends(self):
        return tuple(self.state.values())


@dataclass
class Heater(Appliance):
    """An element tank with its own thermostat, behind a relay. This one is a Zigbee plug."""

    on: bool = True
    water_c: float = 48.0
    own_c: float = 62.0
    sensor: bool = True
    loss_k_h: float = 1.0
    back_s: float = inf  # when the relay's timer runs out
    heating: bool = True
    switchings: int = 0
    hottest_c: float = 0.0

    ENTRY = 'preset = "zigbee2mqtt-relay"\ntopic = "z/plug"'

    @property
    def power_w(self):
        return 3000 * (self.on and self.heating)

    def advance(self, now_s):
        was_w, hours = self.power_w, min(now_s - self.now_s, 60) / 3600
        self.water_c += (was_w / 250 - self.loss_k_h) * hours
        self.hottest_c = max(self.hottest_c, self.water_c)
        self.heating = self.water_c < self.own_c - 5 * (not self.heating)
        self.now_s = now_s
        if now_s >= self.back_s:
            self.switch(True)
        if now_s % 300 == 0 or self.power_w != was_w:
            self.report()
        if self.sensor:
            self.said.append(("tank/c", f"{self.water_c:.1f}"))

    def switch(self, on, seconds=inf):
        if not self.drops:
            self.switchings += on != self.on
            self.on, self.back_s = on, self.now_s + seconds
        self.report()

    def report(self):
        state = {"state": "ON" if self.on else "OFF", "power": self.power_w}
        self.said.append(("z/plug", json.dumps(state)))

    def take(self, topic, payload):
        if topic == "z/plug/set":
            self.switch(json.loads(payload)["state"] == "ON")
        elif topic == "z/plug/get":
            self.report()


class Shelly(Heater):
    """`off,N` flips back after N seconds, and a plain word ends the timer. Others are ignored."""

    ENTRY = 'preset = "shelly-relay"\ntopic = "s"'

    def report(self):
        status = {"id": 0, "output": self.on, "apower": self.power_w}
        self.said.append(("s/status/switch:0", json.dumps(status)))

    def take(self, topic, payload):
        word, _, seconds = payload.partition(",")
        if topic == "s/command/switch:0" and word in ("on", "off"):
            self.switch(word == "on", float(seconds or inf))
        elif topic == "s/command/switch:0" and word == "status_update":
            self.report()


class Tasmota(Heater):
    """TimedPower replaces its earlier timer, and Power leaves that running."""

    ENTRY = 'preset = "tasmota-relay"\ntopic = "t"'

    def report(self):
        self.said.append(("stat/t/RESULT", json.dumps({"POWER": "ON" if self.on else "OFF"})))
        self.said.append(("tele/t/SENSOR", json.dumps({"ENERGY": {"Power": self.power_w}})))

    def take(self, topic, payload):
        match topic, payload.replace(",", " ").split():
            case "cmnd/t/Backlog", ["TimedPower1", milliseconds, "0"]:
                self.switch(False, int(milliseconds) / 1000)
            case "cmnd/t/Backlog", ["Power1", "1"]:
                self.switch(True, self.back_s - self.now_s)
            case "cmnd/t/Power1", []:
                self.report()


def heater_entry(kind, more=""):
    return f'[[devices]]\nbuilding = "a"\n{kind.ENTRY}\nread.tank_c = "tank/c"\n{more}\n'


def thermostat_entry(more=""):
    own = 'preset = "zigbee2mqtt"\ntopic = "z/Hall"\nread.running.path = "running_state"'
    return f'[[devices]]\nbuilding = "a"\n{own}\n{more}\n'


class ApplianceSite(Site):
    """`plan_c` is for the side that the home is on, or for its tank if it has no room."""

    def __init__(self, appliance, devices, **ensemble):
        self.ensemble, self.reason = {"normal_c": NORMAL_C} | ensemble, Reason.PLAN
        super().__init__(appliance, devices=devices)

    def configure(self, _):
        self.settings = Settings(clock="mqtt", ensembles={"homes": self.ensemble}, **self._devices)

    def plan(self, setpoint_c, minutes=30):
        self.plan_c = setpoint_c
        return self.run(minutes).device

    def _hear(self, appliance):
        if appliance.now_s != self.time_s:
            appliance.advance(self.time_s)
        said, appliance.said = appliance.said, []
        for topic, payload in said if self.running and self.link.connected else ():
            self.inbox.handle(topic, payload.encode(), False)
            self._tick(self.time_s)

    def _deliver(self, topic, payload):
        self.device.take(topic, payload)

    def _commands(self, slot):
        if not slot.has_room[0]:
            return self._for_the_tank(slot)
        cools = slot.cools
        faced = replace(
            slot, roster=slot.roster.faced(cools), manual=slot.manual | ~slot.serves_rooms
        )
        plan_c = self.plan_c and faced_c(self.plan_c, cools)
        commands = self._for_the_rooms(faced, plan_c)
        setpoint_c = faced_c(commands.setpoint_c, cools)
        return replace(commands, setpoint_c=setpoint_c, hvac_mode=np.where(cools, -1.0, 1.0))

    def _for_the_tank(self, slot):
        rooms = self._for_the_rooms(slot, None)
        if self.plan_c is None:
            return rooms
        setpoint_c = np.array([float(self.plan_c)])
        mode, reason = mode_of(setpoint_c, np.array([TANK_C])), np.array([self.reason])
        tanks = replace(rooms, mode=mode, setpoint_c=setpoint_c, reason=reason)
        return replace(rooms, loads={"hot_water": tanks})
