"""The real inbox, gateway and outbox, between scripted commands and thermostats with faults."""

import asyncio
import json
import tomllib
from dataclasses import dataclass, field, replace
from math import floor, inf

import numpy as np

from controller.base import rfc3339
from controller.daemon.mqtt.inbox import Inbox
from controller.daemon.mqtt.outbox import Outbox
from controller.ensemble.dispatch.commands import Commands, Reason
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.modes import mode_of
from controller.settings import Settings
from tests.wire import T0

LOOP = asyncio.new_event_loop()
NORMAL_C, TANK_C, CYCLE_C = 20.5, 50, 60


class KilledError(Exception):
    pass


class Link:
    """In place of the broker's. `deliver` gets each message that is not the contract's."""

    def __init__(self, deliver):
        self.deliver, self.connected, self.connections = deliver, True, 1

    async def publish(self, messages, retain=False):
        messages = list(messages) if self.connected else []
        for topic, payload in messages:
            if not topic.startswith("heatflock/"):
                self.deliver(topic, payload)
        return len(messages)

    def hurry(self):
        pass


class Disk:
    """In place of the store."""

    def __init__(self):
        self.full, self.errors, self.files = False, {}, {}

    def save(self, name, meta, arrays):
        if self.full:
            self.errors[name] = "No space left on device"
        else:
            self.errors.pop(name, None)
            self.files[name] = json.dumps(meta)

    def load(self, name, use):
        return use(json.loads(self.files[name]), {}) if name in self.files else None


@dataclass
class Thermostat:
    """It reports on a change and every five minutes. Nothing is sent or taken while offline."""

    name: str = "t"
    value: float = NORMAL_C
    step: float = 0.5  # it rounds halves up
    delay_s: float = 0.0  # of each report
    least_gap_s: float = 0.0  # its gateway drops a write that comes sooner
    optimistic: bool = False  # a write is echoed as it came, whatever becomes of it
    drops: bool = False
    online: bool = True
    loses: int = 0  # of its next reports
    mode: str = "heat"
    room_c: float = 20.6
    kw: float = 1.0
    taken_s: float = -inf
    reports: list = field(default_factory=list)

    def write(self, now_s, value):
        if not self.online:
            return
        if self.optimistic:
            self.report(now_s, value)
        if not self.drops and now_s - self.taken_s >= self.least_gap_s:
            self.taken_s = now_s
            self.set(now_s, floor(value / self.step + 0.5) * self.step)

    def set(self, now_s, value):
        self.value = value
        self.report(now_s, value)

    def report(self, now_s, value):
        self.loses -= 1
        if self.online and self.loses < 0:
            self.reports.append((now_s + self.delay_s, value))

    def messages(self, value):
        return {"room": self.room_c, "kw": self.kw, "mode": self.mode, "value": value}


@dataclass
class Tank(Thermostat):
    name: str = "w"
    value: float = TANK_C
    step: float = 1
    disinfecting: bool = False

    def messages(self, value):
        return {"water": 47, "mode": self.mode, "value": value, "cycle": self.disinfecting}


def tank_mapping(read_back=True, **write):
    keys = "".join(f"write_tank.{key} = {json.dumps(value)}\n" for key, value in write.items())
    return (
        '[[devices]]\nbuilding = "a"\nread.tank_c = "w/water"\nread.tank_mode = "w/mode"\n'
        f'read.disinfecting = "w/cycle"\nwrite_tank.topic = "w/set"\n{keys}'
    ) + 'read.tank_setpoint_c = "w/value"\n' * read_back


def mapping(name="t", read_back=True, **write):
    keys = "".join(f"write.{key} = {json.dumps(value)}\n" for key, value in write.items())
    source = "state" if write.get("kind") else "setpoint_c"
    return (
        f'[[devices]]\nbuilding = "a"\nread.indoor_c = "{name}/room"\nread.mode = "{name}/mode"\n'
        f'read.power_kw = {{ topic = "{name}/kw", unit = "kW" }}\n'
        f'write.topic = "{name}/set"\n{keys}'
    ) + f'read.{source} = "{name}/value"\n' * read_back


class Site:
    """One building. Set `plan_c` to what the plan wants, or to None for a home handed back."""

    def __init__(self, *thermostats, devices=None, hot_water=None, **write):
        self.thermostats = thermostats or (Thermostat(),)
        self.device = self.thermostats[0]
        devices = devices or "".join(mapping(each.name, **write) for each in self.thermostats)
        self._devices = tomllib.loads(devices)
        self.configure(hot_water)
        self.time_s, self.clock_error_s, self.plan_c = T0 - 60, 0, None
        self.disk, self.link, self.writes = Disk(), Link(self._deliver), []
        self.running = self.dies_writing = False
        self.start()

    def configure(self, hot_water):
        """For the next start."""
        ensemble = {"normal_c": NORMAL_C, "hot_water": hot_water}
        self.settings = Settings(clock="mqtt", ensembles={"homes": ensemble}, **self._devices)

    def start(self):
        self.intake = Intake("homes", self.settings.ensembles["homes"], 900)
        self.inbox = Inbox(self.settings, {"homes": self.intake}, lambda *_: 0, lambda _: 0)
        self.disk.errors.clear()
        self.outbox = Outbox(self.settings, self.link, self.inbox.gateway, self.disk)
        self.running, self.slot = True, None

    def broker(self, up):
        if self.link.connected and not up:
            self.inbox.gateway.lose_touch()
        self.link.connected = up

    def turn(self, value, thermostat=None):
        (thermostat or self.device).set(self.time_s, value)

    def run(self, minutes):
        for _ in range(minutes):
            self.time_s += 60
            for each in self.thermostats:
                self._hear(each)
            if self.running:
                try:
                    LOOP.run_until_complete(self._serve(self.time_s + self.clock_error_s))
                except KilledError:
                    self.running = self.dies_writing = False
        return self

    def plan(self, setpoint_c, minutes=30):
        self.plan_c = setpoint_c
        return self.run(minutes).device.value

    def problems(self, name="device"):
        found = self.inbox.gateway.problems(self.inbox.now_s(), steering=True)
        return " ".join(each.detail for each in found if each.name == name)

    def stranded(self):
        return self.inbox.gateway.actuators.stranded("homes", self.inbox.now_s())

    def stop(self):
        """Returns what is stranded after one round of writes."""
        self.outbox._actuators.release("homes")
        LOOP.run_until_complete(self.outbox.reconcile("homes", self.time_s, stopping=True))
        for each in self.thermostats:
            self._hear(each)
        return self.stranded()

    def delivered(self, thermostat, value):
        """Called with each value that the daemon hears."""

    def _hear(self, thermostat):
        if self.time_s % 300 == 0:
            thermostat.report(self.time_s, thermostat.value)
        due = [value for at_s, value in thermostat.reports if at_s <= self.time_s]
        del thermostat.reports[: len(due)]
        for value in due if self.running and self.link.connected and thermostat.online else ():
            for key, each in thermostat.messages(value).items():
                self.inbox.handle(f"{thermostat.name}/{key}", str(each).encode(), False)
            self._tick(self.time_s + self.clock_error_s)
            self.delivered(thermostat, value)

    def _tick(self, now_s):
        self.inbox.handle("heatflock/clock", json.dumps({"time": rfc3339(now_s)}).encode(), False)

    async def _serve(self, now_s):
        self._tick(now_s)
        if now_s % 900 == 0:
            self.slot = self.inbox.close(now_s)["homes"]
            if len(self.slot.roster):
                await self.outbox.commands("homes", self._commands(self.slot))
        await self.outbox.reconcile("homes", now_s)
        await self.outbox.save()

    def _commands(self, slot):
        commands = self._for_the_rooms(slot, self.plan_c)
        self.commanded(float(commands.setpoint_c[0]))
        return commands

    def _for_the_rooms(self, slot, plan_c):
        """As the controller's guard would have them."""
        fine = not (slot.manual | slot.unreachable | ~slot.measured)[0]
        steered = plan_c is not None and fine
        own_c = slot.roster.resting_c
        setpoint_c = slot.roster.devices.snapped(own_c * 0 + plan_c, 5, 30) if steered else own_c
        reason = np.array([Reason.PLAN if steered else Reason.STALE])
        mode, until_s = mode_of(setpoint_c, own_c), slot.time_s + 1800
        return Commands(slot.time_s, until_s, ("a",), mode, setpoint_c, np.eye(3)[mode], reason)

    def commanded(self, setpoint_c):
        """Called with each slot's setpoint."""

    def _deliver(self, topic, payload):
        self.writes.append((self.time_s, float(payload)))
        for each in self.thermostats:
            if topic == f"{each.name}/set":
                each.write(self.time_s, float(payload))
        if self.dies_writing:
            raise KilledError


class TankSite(Site):
    """Here `device` and `plan_c` are the tank's. The rooms have `room` and `room_plan_c`.

    Unless `GUARDED`, whatever holds the tank's commands back is the device layer itself.
    """

    GUARDED = False

    def __init__(self, tank=None, hot_water=(), **write):
        self.room, self.room_plan_c, self.reason = Thermostat(), None, Reason.PLAN
        devices = mapping() + tank_mapping(**write)
        hot_water = None if hot_water is None else dict(hot_water)
        super().__init__(tank or Tank(), self.room, devices=devices, hot_water=hot_water)

    def reload(self, hot_water):
        self.configure(hot_water)
        self.intake.buildings = self.intake.buildings.reconfigured(self.settings.ensembles["homes"])

    @property
    def tank_devices(self):
        return type(self.slot.tank_devices)(*(each[0] for each in self.slot.tank_devices))

    @property
    def values(self):
        return [value for _, value in self.writes]

    def _commands(self, slot):
        rooms = self._for_the_rooms(slot, self.room_plan_c)
        steered = self.plan_c is not None and not (self.GUARDED and self.tank_devices.unreachable)
        self.commanded(self.plan_c if steered else TANK_C)
        if not steered:
            return rooms
        setpoint_c = np.array([float(self.plan_c)])
        mode, reason = mode_of(setpoint_c, np.array([TANK_C])), np.array([self.reason])
        tanks = replace(rooms, mode=mode, setpoint_c=setpoint_c, reason=reason)
        return replace(rooms, loads={"hot_water": tanks})
