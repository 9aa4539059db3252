"""All the devices that are written to: which each building has, what is stored, and what is due."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from math import inf, isnan, nan

from controller.base import HOUR_S
from controller.daemon.devices.actuator import Actuator, Write
from controller.daemon.devices.fitting import COOLING_MARK, Lever, levers
from controller.daemon.devices.readers import Key, Rule
from controller.daemon.devices.record import Record
from controller.daemon.devices.relay_actuator import RelayActuator
from controller.daemon.devices.room_actuator import RoomActuator
from controller.daemon.devices.sides import HEAT, CoolingSide, Side
from controller.daemon.devices.steady_clock import SteadyClock
from controller.daemon.devices.tank_actuator import TankActuator
from controller.ensemble.dispatch.commands import STEERED, Commands, Reason
from controller.ensemble.homes.bands import Band
from controller.ensemble.homes.bookings import band_at
from controller.ensemble.homes.hardware import Hardware
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.tanks.load import Tanks
from controller.formats.messages import device_values
from controller.formats.stored.schema import DEVICE, Meta, by_attribute, by_key
from controller.settings import HotWaterSettings, Settings
from controller.settings.devices import SIDES

# Under any other reason, a device that holds no value of ours is not touched.
HELD_TO_THEIR_COMMAND = (*STEERED, Reason.NO_GAIN, Reason.HOLDOUT)
NOT_EVEN_FOR_A_BOOKING = Reason.MANUAL, Reason.OPT_OUT, Reason.RELEASED
BY_HVAC_MODE = -1  # among the places of a mode's sources


@dataclass(frozen=True)
class Fitted:
    actuator: Actuator
    entry: int  # in [[devices]]
    read_back_entry: int | None


class Actuators:
    def __init__(self, settings: Settings, intakes: dict[str, Intake]) -> None:
        self._settings, self._intakes, self.clock = settings, intakes, SteadyClock()
        self.by_building: dict[Key, dict[str, Fitted]] = {}  # and by the name of its record
        self._records: dict[tuple[str, str, str], Record] = {}
        self._normal_c: dict[Key, float] = {}
        self._cooling_c: dict[Key, tuple[float, float]] = {}  # its normal value and upper bound
        self._booked: set[Key] = set()
        self.can_save = True

    def of(self, key: Key) -> list[Actuator]:
        return [fitted.actuator for fitted in self.by_building.get(key, {}).values()]

    def rooms(self, key: Key) -> list[RoomActuator]:
        return [each for each in self.of(key) if isinstance(each, RoomActuator)]

    def cooling(self, key: Key) -> list[CoolingSide]:
        return [each for each in self.of(key) if isinstance(each, CoolingSide)]

    def at_work(self, key: Key) -> list[RoomActuator]:
        """Those of the side that the home is on. Several thermostats are steered only to heat."""
        heating = [each for each in self.rooms(key) if each.SIDE == HEAT]
        cooling: list[RoomActuator] = [each for each in self.cooling(key) if not each.switched_off]
        return cooling if cooling and len(heating) == 1 else heating

    def relays(self, key: Key) -> list[RelayActuator]:
        return [each for each in self.of(key) if isinstance(each, RelayActuator)]

    def tanks(self, key: Key) -> list[TankActuator]:
        return [each for each in self.of(key) if isinstance(each, TankActuator)]

    def several(self, key: Key) -> dict[int, RoomActuator]:
        """The building's thermostats by their entries, if it has more than one that reports."""
        found = {
            fitted.entry: each
            for fitted in self.by_building.get(key, {}).values()
            if isinstance(each := fitted.actuator, RoomActuator)
            and each.writing.kind == "setpoint"
            and each.reads_back
        }
        return found if len(found) > 1 else {}

    def is_one_thermostat(self, key: Key) -> bool:
        """Only then does the reported setpoint show a programme, and does that overwrite ours."""
        heating = [each for each in self.rooms(key) if each.SIDE == HEAT]
        dials = all(each.writing.kind == "setpoint" and each.reads_back for each in heating)
        return dials and len(heating) <= 1

    def hot_water(self, ensemble: str) -> HotWaterSettings | None:
        """As it was last reloaded."""
        return self._intakes[ensemble].buildings.settings.hot_water

    def serves(self, ensemble: str, rule: Rule) -> bool:
        """Whether the ensemble has the section that the rule is for, as it was last reloaded."""
        return rule.matters_to(self._intakes[ensemble].buildings.settings)

    def each(self, ensemble: str) -> Iterator[tuple[Key, Fitted]]:
        for key, by_topic in self.by_building.items():
            yield from ((key, fitted) for fitted in by_topic.values() if key[0] == ensemble)

    def fit(self, key: Key, heard: set[int], cooling: set[int]) -> None:
        """Give the building an actuator for each entry that it is known to belong to."""

        def known(entries: set[int], entry: int, name: str) -> bool:
            return entry in entries or (*key, name) in self._records

        found = levers(self._settings, *key, partial(known, heard), partial(known, cooling))
        had = self.by_building.get(key, {})
        self.by_building[key] = {
            name: had[name]
            if name in had and had[name].entry == lever.entry
            else self._fitted(key, name, lever)
            for name, lever in found.items()
        }
        for each in self.several(key).values():
            each.one_of_several = True
        for name, fitted in self.by_building[key].items():
            if isinstance(cooler := fitted.actuator, CoolingSide):
                heater = self.by_building[key][name.removesuffix(COOLING_MARK)].actuator
                assert isinstance(heater, Side)
                cooler.pair_with(heater)
                if key in self._cooling_c:
                    cooler.set_home(*self._cooling_c[key])

    def use_key(self, key: Key, rule: Rule, path: str) -> None:
        for fitted in self.by_building.get(key, {}).values():
            actuator = fitted.actuator
            if (rule.quantity, rule.entry) == (actuator.writing.read_back, fitted.read_back_entry):
                actuator.use_key(path)

    def hear(self, key: Key, rule: Rule, now_s: float, value: float, path: str) -> None:
        for fitted in self.by_building.get(key, {}).values():
            actuator, writing = fitted.actuator, fitted.actuator.writing
            switch = "tank_mode" if isinstance(actuator, TankActuator) else "mode"
            if rule.quantity == switch and rule.entry == fitted.entry:
                actuator.see_mode(rule.place, heats=value != 0)
            elif rule.quantity in SIDES and rule.entry == fitted.entry and switch == "mode":
                _tell_the_side(actuator, rule, value)
            elif rule.quantity == "disinfecting" and isinstance(actuator, TankActuator):
                actuator.see_cycle(self.clock.at(now_s), running=value != 0)
            elif rule.quantity == writing.read_back and rule.entry == fitted.read_back_entry:
                actuator.see(self.clock.at(now_s), device_values.in_own_unit(writing, value), path)

    def lose_touch(self) -> None:
        for key in self.by_building:
            for actuator in self.of(key):
                actuator.in_touch = False

    def hardware(self, key: Key) -> Hardware | None:
        """That of the building's coarsest device."""
        kinds = (_shared(each.hardware) for each in self.at_work(key))
        return max(kinds, key=lambda hardware: hardware.step_k, default=None)

    def set_home(self, key: Key, slot: Slot, row: int, manual_h: float) -> None:
        """A setting within a booked band is no holiday of the occupant's own."""
        roster, lowest_c = slot.roster, float(slot.roster.comfort_min_c[row])
        self._normal_c[key] = normal_c = float(roster.resting_c[row])
        _, highest_c, cooling_c = roster.cooling_c[:, row].tolist()
        self._booked.discard(key)
        if bookings := roster.bookings.by_row.get(row):
            self._booked.add(key)
            own, cools = Band(*slot.own_band_c[:, row].tolist()), bool(slot.cools[row])
            band = band_at(bookings, slot.time_s, own, cools)
            if cools:
                highest_c = max(highest_c, band.high_c)
            else:
                lowest_c = min(lowest_c, band.low_c)
        if not isnan(cooling_c):
            self._cooling_c[key] = cooling_c, highest_c
        for room in self.rooms(key):
            if room.SIDE == HEAT:
                # The roster's is within what the side at work can be set to.
                own_c = float(roster.normal_c[row]) if self.cooling(key) else normal_c
                room.set_home(own_c, lowest_c)
            elif key in self._cooling_c:
                room.set_home(*self._cooling_c[key])
        for actuator in self.of(key):
            actuator.review(manual_h * HOUR_S)

    def freedom(self, actuators: Sequence[Actuator], now_s: float) -> tuple[float, ...]:
        """Of devices that move together: the writes left, manual, unreachable, and too soon."""
        return (
            min((each.writes_left(now_s) for each in actuators), default=inf),
            _is_manual(actuators, now_s),
            any(each.unreachable(now_s) or not self.can_save for each in actuators),
            any(each.too_soon(now_s) for each in actuators),
        )

    def command(self, ensemble: str, commands: Commands, amending: bool = False) -> None:
        """Tanks that get no command return to normal, unless these only amend earlier ones."""
        if not self.by_building:
            return
        now_s = self.clock.at(commands.time_s)
        valid_until_s = now_s + commands.valid_until_s - commands.time_s
        for row, name in enumerate(commands.names):
            normal_c = self._normal_c.get((ensemble, name))
            for actuator in self.of((ensemble, name)):
                actuator.watching = False
                if commands.reason[row] == Reason.RELEASED:
                    actuator.hurry()
            side = HEAT if commands.hvac_mode is None else commands.hvac_mode[row]
            held = commands.reason[row] in HELD_TO_THEIR_COMMAND
            booked = (ensemble, name) in self._booked
            booked &= commands.reason[row] not in NOT_EVEN_FOR_A_BOOKING
            for actuator in self.rooms((ensemble, name)):
                actuator.release()
                if actuator.SIDE == HEAT:
                    _follow(actuator, commands, row, now_s)
                if side != actuator.SIDE or normal_c is None or not (held or booked):
                    continue
                given = int(commands.mode[row]), float(commands.setpoint_c[row]), normal_c
                value = (actuator.booked_value if booked else actuator.value_for)(*given)
                if held or (value != actuator.record.normal and not actuator.rests(now_s)):
                    actuator.record.wanted, actuator.record.valid_until_s = value, valid_until_s
        if not amending:
            self._release_tanks(ensemble)
        if tanks := commands.loads.get(Tanks.name):
            self._command_tanks(ensemble, tanks, valid_until_s)

    def release(self, ensemble: str) -> None:
        for _, fitted in self.each(ensemble):
            fitted.actuator.release()

    def hurry(self, ensemble: str) -> None:
        for _, fitted in self.each(ensemble):
            fitted.actuator.hurry()

    def watch(self, ensemble: str) -> None:
        """While this daemon does not steer, a changed setpoint starts no wait."""
        for _, fitted in self.each(ensemble):
            fitted.actuator.watching = True
            if fitted.actuator.record.turned_s is not None:
                fitted.actuator.record.turned_s = 0.0

    def note_programmes(self, ensemble: str, commands: Commands) -> None:
        """Of commands that are not sent. A device that may hold a value of ours is left out,
        since a new normal value would be written to it."""
        if not self.by_building:
            return
        now_s = self.clock.at(commands.time_s)
        for row, name in enumerate(commands.names):
            for actuator in self.rooms((ensemble, name)):
                if actuator.SIDE == HEAT and not actuator.record.ours:
                    _follow(actuator, commands, row, now_s)

    def due(
        self, ensemble: str, now_s: float, stopping: bool
    ) -> Iterator[tuple[Key, Fitted, Write]]:
        steady_s = self.clock.at(now_s)
        for key, fitted in self.each(ensemble):
            if write := fitted.actuator.due(steady_s, can_save=self.can_save, stopping=stopping):
                yield key, fitted, write

    def stranded(self, ensemble: str, now_s: float) -> list[str]:
        steady_s = self.clock.at(now_s)
        return self._named(ensemble, lambda each: each.stranded(steady_s))

    def may_get_ours_back(self, ensemble: str) -> list[str]:
        return self._named(ensemble, lambda each: each.may_get_ours_back)

    def abandoned(self) -> list[tuple[str, str, str]]:
        """Those that left the configuration while they may have held a value of ours."""
        return [
            (ensemble, building, name.partition("#")[0])
            for (ensemble, building, name), record in self._records.items()
            if record.left_away and name not in self.by_building.get((ensemble, building), ())
        ]

    def forget(self, key: Key) -> None:
        """The devices that can still be reached are returned to normal."""
        for actuator in self.of(key):
            actuator.release()
        for stored, record in list(self._records.items()):
            fitted = stored[2] in self.by_building.get(key, ())
            if stored[:2] == key and record.left_away and not fitted:
                del self._records[stored]

    def state(self) -> Meta:
        """Also of devices that are not configured just now, so that their budgets are kept."""
        devices = [
            [*key, {k: list(v) if isinstance(v, list) else v for k, v in by_key(DEVICE, r).items()}]
            for key, r in self._records.items()
        ]
        return {"devices": devices, "clock_ahead_s": self.clock.ahead_s}

    def restore(self, meta: Meta) -> list[Key]:
        """Returns the buildings that have a record."""
        stored = {
            (ensemble, building, topic): Record(**by_attribute(DEVICE, values))
            for ensemble, building, topic, values in meta["devices"]
        }
        self._records |= stored
        self.by_building.clear()
        self.clock.ahead_s = meta["clock_ahead_s"]
        times_s = [[r.intent_s, *r.writes_s, *r.turns_s, r.steady_s or 0] for r in stored.values()]
        self.clock.last_s = max(map(max, times_s), default=0.0)
        return [(ensemble, building) for ensemble, building, _ in stored]

    def _named(self, ensemble: str, is_meant: Callable[[Actuator], bool]) -> list[str]:
        return [
            f"{ensemble}/{key[1]} ({fitted.actuator.writing.topic})"
            for key, fitted in self.each(ensemble)
            if is_meant(fitted.actuator)
        ]

    def _release_tanks(self, ensemble: str) -> None:
        for _, fitted in self.each(ensemble):
            if isinstance(fitted.actuator, TankActuator):
                fitted.actuator.release()

    def _command_tanks(self, ensemble: str, tanks: Commands, valid_until_s: float) -> None:
        for row, name in enumerate(tanks.names):
            for tank in self.tanks((ensemble, name)):
                mode, reason = int(tanks.mode[row]), int(tanks.reason[row])
                tank.release()
                tank.has_bookings = (ensemble, name) in self._booked
                tank.command(mode, float(tanks.setpoint_c[row]), reason, valid_until_s)

    def _fitted(self, key: Key, name: str, lever: Lever) -> Fitted:
        record = self._records.setdefault((*key, name), Record())
        how = {"reads_back": lever.read_back_entry is not None, "waits": lever.waits}
        actuator: Actuator
        entry, hot_water = self._settings.devices[lever.entry], partial(self.hot_water, key[0])
        if lever.writing.kind == "relay" and entry.write_relay:
            actuator = RelayActuator(entry.write_relay, lever.writing, record, hot_water)
        elif lever.writing.kind == "tank":
            actuator = TankActuator(lever.writing, record, hot_water, **how)
        elif entry.write_cooling:
            kind = CoolingSide if lever.writing.kind == "cooling" else Side
            actuator = kind(lever.writing, record, **how)
        else:
            actuator = RoomActuator(lever.writing, record, **how)
        return Fitted(actuator, lever.entry, lever.read_back_entry)


def _follow(actuator: RoomActuator, commands: Commands, row: int, now_s: float) -> None:
    programme_c = nan if commands.programme_c is None else float(commands.programme_c[row])
    actuator.follow(programme_c, -inf if commands.reason[row] == Reason.MANUAL else now_s)


def _tell_the_side(actuator: Actuator, rule: Rule, value: float) -> None:
    if rule.quantity == "hvac_mode" and not rule.optional:  # a preset has its `mode` for that
        actuator.see_mode(BY_HVAC_MODE, heats=value == HEAT)
    if isinstance(actuator, Side):
        (actuator.see_hvac_mode if rule.quantity == "hvac_mode" else actuator.see_action)(value)


def _is_manual(actuators: Sequence[Actuator], now_s: float) -> bool:
    """A room that is left alone for good does not keep the others from being steered."""
    steered = [
        each
        for each in actuators
        if each.lately_turned(now_s)
        or not (isinstance(each, RoomActuator) and each.one_of_several and each.left_alone(now_s))
    ]
    return any(each.manual(now_s) for each in steered or actuators)


@cache
def _shared(hardware: Hardware) -> Hardware:
    """One object for all that are equal, which keeps a roster quick to build."""
    return hardware
