"""Asks for the values that a device publishes only on request."""

from collections.abc import Iterator
from math import inf

from controller.daemon.devices.actuator import Actuator
from controller.daemon.devices.actuators import Actuators
from controller.daemon.devices.readers import Key, Rule
from controller.settings.device_presets import BUILDING, KEY
from controller.settings.devices import OF_THE_TANK

ASK_AGAIN_S, AFTER_A_WRITE_S = 300.0, 3.0


class Asker:
    """A source is asked on its own timer, and a read-back also while a write waits for it."""

    def __init__(self, rules: list[Rule], actuators: Actuators) -> None:
        self._rules = [rule for rule in rules if rule.source.ask and not rule.choice]
        self._actuators = actuators
        self._asked_s: dict[tuple[Key, Rule], float] = {}

    def ask_anew(self) -> None:
        self._asked_s.clear()

    def due(self, key: Key, heard: set[int], now_s: float) -> Iterator[tuple[str, str]]:
        for rule in self._rules:
            fitted = self._actuators.by_building.get(key, {}).values()
            belongs = rule.building or rule.entry in heard | {each.entry for each in fitted}
            if rule.ensemble != key[0] or rule.building not in (None, key[1]) or not belongs:
                continue
            if rule.optional and not self._is_minded(key, rule):
                continue
            source, asked_s = rule.source, self._asked_s.get((key, rule), -inf)
            due = source.ask_every_s is not None and now_s - asked_s >= source.ask_every_s
            path = source.path or ""
            for each in fitted:
                actuator = each.actuator
                if (each.read_back_entry, actuator.writing.read_back) == (
                    rule.entry,
                    rule.quantity,
                ):
                    due |= _wants_a_report(actuator, asked_s, now_s)
                    path = actuator.key or path
            if due:
                self._asked_s[key, rule] = now_s
                topic = str(source.ask).replace(BUILDING, key[1])
                yield topic, source.ask_payload.replace(KEY, path)

    def _is_minded(self, key: Key, rule: Rule) -> bool:
        if rule.quantity in OF_THE_TANK:
            own = [each.record for each in self._actuators.tanks(key)]
        else:
            own = [each.record for each in self._actuators.cooling(key)]
        return any(each.left_away for each in own) or self._actuators.serves(key[0], rule)


def _wants_a_report(actuator: Actuator, asked_s: float, now_s: float) -> bool:
    if not actuator.answers or (actuator.in_touch and not actuator.awaits_an_echo):
        return False
    echo_due_s = actuator.tracker.written_s + AFTER_A_WRITE_S if actuator.in_touch else -inf
    return now_s >= echo_due_s and (asked_s < echo_due_s or now_s - asked_s >= ASK_AGAIN_S)
