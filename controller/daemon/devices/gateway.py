"""Stands between the devices' topics and the ensembles. It runs on the event loop."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from controller.base import InputError
from controller.daemon.devices import troubles
from controller.daemon.devices.actuators import Actuators, Fitted
from controller.daemon.devices.asking import Asker
from controller.daemon.devices.joining import reading_of
from controller.daemon.devices.readers import Key, Readers, Rule, Rules, missing
from controller.daemon.devices.room_actuator import RoomActuator
from controller.daemon.problems import Problem
from controller.ensemble.homes.buildings import check_name
from controller.ensemble.homes.intake import LEAST_PLAUSIBLE_GRID_LIMIT_KW, Intake, check_power
from controller.ensemble.homes.slot import QUANTITIES, SIGNED, Slot, TankDevices
from controller.formats.messages import device_values, zigbee2mqtt
from controller.formats.stored.schema import Meta
from controller.settings import Settings
from controller.settings.device_presets import BUILDING, KEY
from controller.settings.devices import FLAGS, OF_COOLING

# What a setpoint means depends on these, so the word of them comes first.
FIRST = {"disinfecting": -3, "hvac_action": -2, "hvac_mode": -1}


class Value(NamedTuple):
    key: Key
    rule: Rule
    value: float | InputError
    path: str


class Gateway:
    def __init__(self, settings: Settings, intakes: dict[str, Intake]) -> None:
        self._settings, self._intakes = settings, intakes
        self.rules, self.actuators = Rules(settings), Actuators(settings, intakes)
        self._asker = Asker(self.rules.all, self.actuators)
        self._readers: dict[Key, Readers] = {}
        self._listed: dict[str, zigbee2mqtt.Thermostat] = {}  # by the device's topic
        self._waiting: dict[tuple[Key, Rule], tuple[float, str]] = {}  # for the MQTT clock's tick
        self._served: set[Key] = set()  # in the last slot
        self._with_a_tank: set[Key] = set()  # of which they told the temperature
        self.incomplete: dict[Key, list[str]] = {}  # what each lacked then
        for entry in settings.devices:
            if entry.building:
                self._join((str(settings.ensemble_of(entry.ensemble)), entry.building))

    def values(self, topic: str, payload: bytes) -> Iterator[Value]:
        """What the message says of each building and quantity, or why it cannot be understood."""
        found = list(self._values(topic, payload))
        present = {(each.key, each.rule.entry) for each in found if not each.rule.is_aside}
        for each in found:
            known = each.key in self._readers and each.rule.entry in self._readers[each.key].entries
            if known or (each.key, each.rule.entry) in present:
                yield each

    def hear(self, topic: str, payload: bytes, now_s: float | None, retained: bool = False) -> bool:
        """Whether it was a device's. Raises `InputError` after taking the values that are sound.

        A message has no time, so a retained one counts only where a source says that it may.
        """
        if self.rules.is_device_list(topic):
            self._listed |= zigbee2mqtt.thermostats(topic, payload)
            for key in self._readers:
                self._fit(key)
            return True
        found = [v for v in self.values(topic, payload) if v.rule.source.retained or not retained]
        for key, rule, value, path in found:
            number = nan if isinstance(value, InputError) else value
            if key not in self._readers and not isnan(number):
                self._make_room(key[0])
                self._join(key)
            if key in self._readers:
                self._waiting[key, rule] = number, path
        if now_s is not None:
            self.tick(now_s)
        for each in found:
            if isinstance(each.value, InputError):
                raise each.value
        return bool(found)

    def tick(self, now_s: float) -> None:
        # A device with two keys for its setpoint would otherwise seem to jump between them.
        reports: dict[tuple[Key, int, str, int], tuple[Rule, float, str]] = {}
        for (key, rule), (value, path) in self._waiting.items():
            new = rule.entry not in self._readers[key].entries
            self._readers[key].take(rule, now_s, value)
            if new:
                self._fit(key)
            if not isnan(value):
                place = rule.place if rule.quantity in FLAGS else 0
                reports[key, rule.entry, rule.quantity, place] = rule, value, path
        heard = list(self._waiting)
        self._waiting.clear()
        for key, rule in heard:
            self._follow_up(key, rule, now_s)
        ordered = sorted(reports.items(), key=lambda each: FIRST.get(each[0][2], 0))
        for (key, *_), (rule, _, path) in ordered:
            self.actuators.use_key(key, rule, path)
        for (key, *_), (rule, value, path) in ordered:
            self.actuators.hear(key, rule, now_s, value, path)

    def lose_touch(self) -> None:
        """Call this when the broker is lost. Devices may be changed meanwhile, unheard."""
        self._waiting = {k: v for k, v in self._waiting.items() if k[1].quantity.endswith("_kw")}
        self.actuators.lose_touch()
        self._asker.ask_anew()
        for readers in self._readers.values():
            readers.lose_touch()

    def alive(self, key: Key, fitted: Fitted, now_s: float) -> bool:
        entry = fitted.entry if self._settings.devices[fitted.entry].read else None
        return self._readers[key].alive(entry, now_s)

    def questions(self, ensemble: str, now_s: float) -> list[tuple[str, str]]:
        steady_s = self.actuators.clock.at(now_s)
        own = ((key, each) for key, each in self._readers.items() if key[0] == ensemble)
        return [ask for key, each in own for ask in self._asker.due(key, each.entries, steady_s)]

    def close(self, ensemble: str, time_s: float, *, late: bool = False) -> Slot:
        """The ensemble's slot, with the devices' readings and the state of their actuators.

        If it is closed `late`, what the devices have said belongs to the slot that is running.
        """
        intake = self._intakes[ensemble]
        intake.rewind(time_s)
        own = [key for key in self._readers if key[0] == ensemble]
        for key in own:
            if hardware := self.actuators.hardware(key):
                intake.buildings.set_hardware(key[1], hardware)
            if not late:
                self._record(key, time_s)
        slot = intake.close(time_s)
        return self._annotated(slot, intake, own) if own else slot

    def forget(self, key: Key) -> None:
        self.actuators.forget(key)
        if key in self._readers:
            self._readers[key] = Readers(self._intakes[key[0]].buildings.settings.max_data_age_s)
            self._readers[key].expects_a_room = self.rules.expect_a_room(key, ())
            self._waiting = {k: v for k, v in self._waiting.items() if k[0] != key}

    def problems(self, now_s: float, steering: bool) -> Iterator[Problem]:
        steady_s = self.actuators.clock.at(now_s) if now_s else self.actuators.clock.last_s
        for key, lacking in self.incomplete.items():
            yield Problem("device", f"{key[1]!r} lacks {', '.join(lacking)}", key[0], key[1:])
        yield from troubles.of_abandoned(self.actuators)
        for key in self._readers:
            served = key in self._served
            with_a_tank = served and key in self._with_a_tank
            yield from troubles.of_building(self.actuators, key, steady_s, served, with_a_tank)
            for entry, each in self.actuators.several(key).items() if served else ():
                if each.in_touch and not self._readers[key].alive(entry, now_s):
                    yield troubles.of_a_silent_room(each, key)
            levers = (
                self.actuators.rooms if self._readers[key].expects_a_room else self.actuators.of
            )
            if steering and served and not (levers(key) or self._obeys(key)):
                yield Problem("read_only", f"{key[1]!r} has no device to write to", key[0], key[1:])

    def restore(self, meta: Meta) -> None:
        for key in [*self.actuators.restore(meta), *self._readers]:
            if key[0] in self._intakes:
                self._join(key)

    def _values(self, topic: str, payload: bytes) -> Iterator[Value]:
        message = None
        for rule, building in self.rules.matching(topic):
            key, path = (rule.ensemble, building), self._path(rule, topic)
            try:
                message = message or device_values.Message(payload)
                if (number := message.number(path, rule.quantity, rule.source.on_values)) is None:
                    continue
                value = device_values.converted(rule.quantity, rule.source, number)
                self._check_size(rule, building, value)
                check_name(building)
                yield Value(key, rule, value, path or "")
            except InputError as error:
                matters = self.actuators.serves(rule.ensemble, rule)
                yield Value(key, rule, error if matters else nan, path or "")

    def _check_size(self, rule: Rule, building: str, value: float) -> None:
        if rule.source.unit not in ("W", "kW") or rule.quantity == "heat_kw":
            return
        rated_kw = self._intakes[rule.ensemble].buildings.rated_kw(building)
        if rule.quantity not in SIGNED:
            check_power(value, rated_kw)
        elif abs(value) > LEAST_PLAUSIBLE_GRID_LIMIT_KW:
            check_power(value, rated_kw, rule.quantity)

    def _obeys(self, key: Key) -> bool:
        return any(self._settings.devices[n].follows_commands for n in self._readers[key].entries)

    def _make_room(self, ensemble: str) -> None:
        most = self._intakes[ensemble].buildings.settings.max_buildings
        if len(self._readers) >= most and sum(key[0] == ensemble for key in self._readers) >= most:
            raise InputError(f"the ensemble is full: max_buildings is {most}")

    def _join(self, key: Key) -> None:
        max_age_s = self._intakes[key[0]].buildings.settings.max_data_age_s
        self._readers.setdefault(key, Readers(max_age_s))
        self._fit(key)

    def _follow_up(self, key: Key, rule: Rule, now_s: float) -> None:
        """What a value brings about that depends on the building's other values."""
        readers, settings = self._readers[key], self._intakes[key[0]].buildings.settings
        if rule.quantity == "tank_c":
            holds_s = rule.source.max_age_s or settings.max_data_age_s
            for relay in self.actuators.relays(key):
                until_s = self.actuators.clock.at(now_s) + holds_s
                relay.see_water(readers.value("tank_c", now_s), until_s)
        elif rule.quantity in OF_COOLING and settings.cooling:
            new = readers.may_cool(now_s) - readers.cooling
            readers.cooling |= new
            if new:
                self._fit(key)

    def _fit(self, key: Key) -> None:
        readers = self._readers[key]
        readers.expects_a_room = self.rules.expect_a_room(key, readers.entries)
        self.actuators.fit(key, readers.entries, readers.cooling)
        for fitted in self.actuators.by_building[key].values():
            entry = self._settings.devices[fitted.entry]
            topic = (entry.topic or "").rstrip("/").replace("+", BUILDING).replace(BUILDING, key[1])
            listed = entry.device_list and topic in self._listed
            if listed and isinstance(fitted.actuator, RoomActuator):
                fitted.actuator.describe(self._listed[topic])

    def _path(self, rule: Rule, topic: str) -> str | None:
        """A thermostat's setpoint is under the key that its bridge lists, if we write to that."""
        writing, listed = self._settings.devices[rule.entry].write, self._listed.get(topic)
        if listed and rule.quantity == "setpoint_c" and writing and KEY in writing.payload:
            return listed.key
        if listed and listed.cooling and rule.quantity == "cooling_setpoint_c":
            cooling = self._settings.devices[rule.entry].write_cooling
            if cooling and KEY in cooling.payload:
                return listed.cooling.key
        return rule.source.path

    def _record(self, key: Key, time_s: float) -> None:
        intake, readers = self._intakes[key[0]], self._readers[key]
        reading = reading_of(key, readers, self.actuators, intake.buildings, time_s)
        if not isnan(reading.tank_c):
            self._with_a_tank.add(key)
            for relay in self.actuators.relays(key):
                relay.note_a_slot(self.actuators.clock.at(time_s), reading.tank_c)
        known = [quantity for quantity in QUANTITIES if not isnan(getattr(reading, quantity))]
        self.incomplete[key] = missing(known, readers.expects_a_room)
        try:
            if not self.incomplete[key]:
                intake.record(key[1], reading)
                del self.incomplete[key]
        except InputError as error:
            self.incomplete[key] = [str(error)]

    def _annotated(self, slot: Slot, intake: Intake, own: list[Key]) -> Slot:
        settings, count = intake.buildings.settings, len(slot.roster)
        now_s, age_s = self.actuators.clock.at(slot.time_s), slot.age_s.copy()
        rooms, tanks = np.tile([inf, 0, 0, 0], (2, count, 1))  # as `Actuators.freedom` has them
        mapped, read_only, disinfecting, tank_off = np.zeros((4, count), dtype=bool)
        step_k, one_thermostat = np.zeros(count), np.ones(count, dtype=bool)
        self._served.difference_update(own)
        for key in own:
            row = intake.buildings.row(key[1])
            if row is None or not slot.known[row]:
                named = any(entry.building == key[1] for entry in self._settings.devices)
                if not (named or (row is None and self._readers[key].alive(None, slot.time_s))):
                    self.incomplete.pop(key, None)
                continue
            self._served.add(key)
            if key in self.incomplete and not slot.measured[row]:
                # Its values were held for as long as they may be, so it is stale at once.
                age_s[row] += settings.max_data_age_s
            step_k[row] = self._readers[key].sensor_step_k
            one_thermostat[row] = self.actuators.is_one_thermostat(key)
            self.actuators.set_home(key, slot, row, settings.manual_h)
            rooms[row] = self.actuators.freedom(self.actuators.at_work(key), now_s)
            tanks[row] = self.actuators.freedom(self.actuators.tanks(key), now_s)
            mapped[row] = bool(self.actuators.tanks(key))
            read_only[row] = not (mapped[row] or self._obeys(key))
            written = self.actuators.tanks(key)
            said = not written and self._readers[key].flag("disinfecting", slot.time_s) == 1
            disinfecting[row] = said or any(each.disinfecting(now_s) for each in written)
            tank_off[row] = self._readers[key].says_off("tank_mode", slot.time_s)
        manual, unreachable, too_soon = rooms[:, 1:].T > 0
        tank_manual, tank_unreachable, tank_too_soon = tanks[:, 1:].T > 0
        return replace(
            slot,
            age_s=age_s,
            writes_left=rooms[:, 0],
            manual=manual,
            unreachable=unreachable,
            write_too_soon=too_soon,
            sensor_step_k=step_k,
            one_thermostat=one_thermostat,
            tank_devices=TankDevices(
                mapped,
                read_only,
                tanks[:, 0],
                tank_manual,
                tank_unreachable,
                tank_too_soon,
                disinfecting,
                tank_off,
            ),
        )
