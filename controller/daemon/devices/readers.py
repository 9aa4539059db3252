"""Joins the values on devices' topics into one reading for each building."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf, isnan, nan
from statistics import fmean

from controller.daemon.devices.channels import Channel, Meter, ValveShare
from controller.ensemble.homes.slot import HVAC_MODES, QUANTITIES, SIGNED, Reading
from controller.formats.messages import device_values
from controller.formats.messages.device_words import AUTO
from controller.settings import EnsembleSettings, Settings
from controller.settings.device_presets import BUILDING
from controller.settings.devices import OF_COOLING, OF_THE_TANK, PRESETS, DeviceSettings, Source

Key = tuple[str, str]  # an ensemble and a building


@dataclass(frozen=True, eq=False)
class Rule:
    entry: int  # in [[devices]]
    place: int  # among the entry's sources for this quantity
    choice: int  # 0 for the source itself, and then its alternatives
    ensemble: str
    building: str | None
    quantity: str
    source: Source
    device: DeviceSettings  # its entry

    @cached_property
    def optional(self) -> bool:
        """A preset's word on the tank or on cooling, which matters only where that is steered."""
        if (preset := self.device.preset) is None:
            return False
        of_cooling = self.quantity in (*OF_COOLING, "humidity_percent")
        return self.quantity in OF_THE_TANK or (
            of_cooling and self.quantity in PRESETS[preset.lower()]["read"]
        )

    @property
    def is_aside(self) -> bool:
        """Other kinds of device send it too, so it does not show that the entry's is there."""
        return self.optional and self.quantity not in OF_THE_TANK

    def matters_to(self, ensemble: EnsembleSettings) -> bool:
        section = ensemble.hot_water if self.quantity in OF_THE_TANK else ensemble.cooling
        return section is not None or not self.optional

    @property
    def sources(self) -> int:
        """How many its entry has for this quantity."""
        return next(len(each) for key, each in self.device.read.items() if key == self.quantity)

    @property
    def sign(self) -> int:
        """A total of exports counts against the imports."""
        exports = self.quantity in SIGNED and self.source.invert and self.source.is_a_total
        return -1 if exports else 1


class Rules:
    def __init__(self, settings: Settings) -> None:
        self.all: list[Rule] = []
        for number, entry in enumerate(settings.devices):
            whose = str(settings.ensemble_of(entry.ensemble)), entry.building
            self.all += [
                Rule(number, place, choice, *whose, quantity, source, entry)
                for quantity, sources in entry.read.items()
                for place, first in enumerate(sources)
                for choice, source in enumerate((first, *first.alternatives))
            ]
        self._by_topic: dict[str, list[Rule]] = defaultdict(list)
        for rule in self.all:
            self._by_topic[rule.source.topic].append(rule)
        self._named = {(rule.ensemble, rule.building) for rule in self.all}
        self._rooms: dict[tuple[str, str | None], set[int]] = defaultdict(set)  # their entries
        for rule in self.all:
            if rule.quantity == "indoor_c":
                self._rooms[rule.ensemble, rule.building].add(rule.entry)
        self._wild = {device_values.matcher(t): t for t in self._by_topic if BUILDING in t}
        lists = {entry.device_list for entry in settings.devices if entry.device_list}
        self._lists = [device_values.matcher(topic) for topic in lists]
        self.topics = sorted(map(device_values.subscription, {*self._by_topic, *lists}))

    def matching(self, topic: str) -> Iterator[tuple[Rule, str]]:
        """Each rule for the topic, with its building."""
        for rule in self._by_topic.get(topic, ()):
            if rule.building:
                yield rule, rule.building
        for matcher, pattern in self._wild.items():
            if found := matcher.fullmatch(topic):
                yield from ((rule, rule.building or found[1]) for rule in self._by_topic[pattern])

    def expect_a_room(self, key: Key, heard: Collection[int]) -> bool:
        """Otherwise the building may be a water heater alone."""
        wild = self._rooms.get((key[0], None), set())
        return key in self._rooms or bool(wild.intersection(heard) if key in self._named else wild)

    def is_device_list(self, topic: str) -> bool:
        return any(matcher.fullmatch(topic) for matcher in self._lists)


class Readers:
    """One building's channels. For each quantity, the last entry that has been heard counts."""

    def __init__(self, max_age_s: float) -> None:
        self._max_age_s = max_age_s
        self.entries: set[int] = set()
        self.cooling: set[int] = set()  # the entries whose thermostats have been seen able to cool
        self.expects_a_room = True
        self._channels: dict[str, dict[Rule, Channel]] = defaultdict(dict)
        self._alive_until_s: dict[int, float] = {}
        self._valve = ValveShare()
        self.sensor_step_k = 0.0  # of the last reading, where a source states it

    def take(self, rule: Rule, now_s: float, value: float) -> None:
        channels, max_age_s = (
            self._channels[rule.quantity],
            rule.source.max_age_s or self._max_age_s,
        )
        if rule not in channels:
            self.entries.add(rule.entry)
            channels[rule] = (Meter if rule.source.is_a_total else Channel)(max_age_s)
        channels[rule].take(now_s, value)
        if not isnan(value):
            self._alive_until_s[rule.entry] = now_s + max_age_s
        if rule.quantity in ("power_kw", "tank_valve") and "tank_valve" in self._channels:
            power = self._latest("power_kw", now_s)
            # A total does not tell the power of the moment, so its energy is shared by time.
            metered = any(each.source.is_a_total for each in power)
            power_kw = 1.0 if metered else joined("power_kw", power)
            self._valve.take(now_s, power_kw, self.flag("tank_valve", now_s))

    def flag(self, quantity: str, now_s: float) -> float:
        """1 for on, 0 for off, and NaN if it is not known."""
        return max(self._latest(quantity, now_s).values(), default=nan)

    def reads(self, quantity: str) -> bool:
        return bool(self._channels.get(quantity))

    def value(self, quantity: str, now_s: float) -> float:
        return joined(quantity, self._latest(quantity, now_s))

    def hvac_modes(self, now_s: float) -> dict[Rule, float]:
        return self._latest("hvac_mode", now_s)

    def may_cool(self, now_s: float) -> set[int]:
        """The entries whose thermostats are set to cool or to choose, and have such a setpoint."""
        modes = {
            r.entry
            for r, mode in self.hvac_modes(now_s).items()
            if mode in (HVAC_MODES["cool"], AUTO)
        }
        return modes & {rule.entry for rule in self._latest("cooling_setpoint_c", now_s)}

    def says_off(self, quantity: str, now_s: float) -> bool:
        """Whether any of its sources has lately said so."""
        return 0 in self._latest(quantity, now_s).values()

    def lose_touch(self) -> None:
        self._alive_until_s.clear()

    def alive(self, entry: int | None, now_s: float) -> bool:
        """Whether this entry's device, or any of the building's, has lately been heard."""
        entries = self._alive_until_s if entry is None else [entry]
        return any(now_s <= self._alive_until_s.get(each, -inf) for each in entries)

    def reading(self, now_s: float, shifts_k: Mapping[int, float], *, by_valve: bool) -> Reading:
        """Call it once a slot. What is missing is NaN, but for a hot_water_kw `by_valve`.

        The room of an entry in `shifts_k` counts as that much cooler, or not at all for NaN.
        """
        known = {quantity: self._known(quantity, now_s) for quantity in QUANTITIES}
        self.sensor_step_k = max((r.source.step_k for r in known["indoor_c"]), default=0.0)
        rooms_c = {r: c - shifts_k.get(r.entry, 0.0) for r, c in known["indoor_c"].items()}
        known["indoor_c"] = {rule: c for rule, c in rooms_c.items() if not isnan(c)}
        reading = Reading(now_s, *(joined(quantity, values) for quantity, values in known.items()))
        share = self._valve.mean(now_s)
        if by_valve and isnan(reading.hot_water_kw) and not isnan(self.flag("tank_valve", now_s)):
            return reading._replace(hot_water_kw=share * reading.power_kw)
        return reading

    def _known(self, quantity: str, now_s: float) -> dict[Rule, float]:
        if not (quantity.endswith("_kw") or quantity == "running"):
            return self._latest(quantity, now_s)
        channels = self._channels.get(quantity, {})
        return counting({rule: rule.sign * each.mean(now_s) for rule, each in channels.items()})

    def _latest(self, quantity: str, now_s: float) -> dict[Rule, float]:
        channels = self._channels.get(quantity, {})
        return counting({rule: each.latest(now_s) for rule, each in channels.items()})


def counting(values: dict[Rule, float]) -> dict[Rule, float]:
    """Of one quantity's values, those of the last entry, each by its last alternative with one.

    If that entry is a thermostat, the rooms of the building's other thermostats count too.
    """
    ordered = sorted(values, key=lambda rule: (rule.entry, rule.place, rule.choice))
    chosen = {
        (rule.entry, rule.place): rule
        for rule in ordered
        if not isnan(values[rule])
        and (
            rule.entry == ordered[-1].entry
            or (rule.quantity == "indoor_c" and rule.device.write and ordered[-1].device.write)
        )
    }
    return {rule: values[rule] for rule in chosen.values()}


def joined(quantity: str, values: dict[Rule, float]) -> float:
    """Powers add up, and need their first source. Temperatures average; the coldest room wins."""
    if quantity in SIGNED:
        # One phase may export while another imports, so a part of them says nothing.
        whole = any(len(values) == rule.sources for rule in values)
        return sum(values.values()) if whole else nan
    if quantity.endswith("_kw"):
        return sum(values.values()) if any(rule.place == 0 for rule in values) else nan
    entries = {rule.entry for rule in values}
    means = (fmean(v for rule, v in values.items() if rule.entry == each) for each in entries)
    return min(means, default=nan)


def missing(known: Collection[str], expects_a_room: bool) -> list[str]:
    """What a building needs beyond the quantities that are known of it."""
    alone = "tank_c" in known and not expects_a_room
    lacks = {"indoor_c": not alone, "power_kw": "running" not in known}
    return [quantity for quantity, needed in lacks.items() if needed and quantity not in known]
