"""A thermostat that heats and cools. Each side has its own record, and one is at work at a time."""

from dataclasses import replace
from math import ceil, floor, inf

from controller.base import DAY_S
from controller.daemon.devices.room_actuator import RoomActuator
from controller.ensemble.homes.hardware import Hardware
from controller.ensemble.homes.slot import HVAC_MODES
from controller.formats.messages import device_values, zigbee2mqtt
from controller.formats.messages.device_words import AUTO

HEAT, COOL = HVAC_MODES["heat"], HVAC_MODES["cool"]


class Side(RoomActuator):
    """The one that heats. Until it has an `other`, it is like any thermostat."""

    other: "Side | None" = None
    _gap_k = 0.0

    def pair_with(self, other: "Side") -> None:
        self.other, other.other = other, self
        self._gap_k = other._gap_k = self.writing.gap_k
        if self.record.hvac_mode is None:
            self.record.hvac_mode, self.record.worked = other.record.hvac_mode, other.record.worked

    @property
    def shared(self) -> bool:
        """Whether one setpoint serves both sides."""
        if (other := self.other) is None:
            return False
        own, theirs = ((each.writing.topic, each.writing.payload) for each in (self, other))
        return own == theirs or {self.key, other.key} <= set(zigbee2mqtt.SETPOINTS)

    def see_hvac_mode(self, mode: float) -> None:
        record = self.record
        record.hvac_mode = mode
        if mode in (HEAT, COOL) and mode != record.worked:
            # The other side has followed the one setpoint meanwhile.
            self.in_touch &= not self.shared
            record.worked = mode

    def see_action(self, action: float) -> None:
        if action in (HEAT, COOL) and not self.shared:
            self.record.worked = action

    def see(self, now_s: float, value: float, key: str = "") -> None:
        if self.shared and (self.record.worked or HEAT) != self.SIDE:
            self.in_touch, self.heard_s = True, now_s
            return
        if self.shared and self.other and self.other.record.seen is not None:
            self._take_the_dial(self.other, now_s, value)
        super().see(now_s, value, key)

    def set_home(self, normal_c: float, comfort_min_c: float) -> None:
        """The bound is that of its own side. The normal value is rounded into the band."""
        if self.other:
            normal_c = self._on_a_step_c(normal_c, self.SIDE)
        super().set_home(normal_c, comfort_min_c)

    @property
    def switched_off(self) -> bool:
        if self._chooses:
            return self.record.worked != self.SIDE
        return super().switched_off or (self.other is not None and self.record.hvac_mode == COOL)

    @property
    def barred(self) -> bool:
        """While the other side works by its own setpoint, this one's can be given back."""
        idle = self.other is not None and not (self.shared or self.other.switched_off)
        return self.switched_off and not idle

    @property
    def hardware(self) -> Hardware:
        own, furthest_c = super().hardware, self._furthest_c
        if self.SIDE == HEAT:
            return replace(own, highest_c=min(own.highest_c, furthest_c))
        return replace(own, lowest_c=max(own.lowest_c, furthest_c))

    @property
    def limits(self) -> tuple[float, float]:
        ends_c = self.hardware.lowest_c, self.hardware.highest_c
        lowest, highest = (round(device_values.in_own_unit(self.writing, c), 6) for c in ends_c)
        return lowest, highest

    def left_alone(self, now_s: float) -> bool:
        return super().left_alone(now_s) or self._is_crowded

    def writes_left(self, now_s: float) -> int:
        """Both setpoints wear the same memory."""
        others_s = self.other.record.writes_s if self.other else []
        return super().writes_left(now_s) - sum(at_s > now_s - DAY_S for at_s in others_s)

    def too_soon(self, now_s: float) -> bool:
        others_s = self.other.tracker.written_s if self.other else -inf
        return super().too_soon(now_s) or now_s - others_s < self.writing.min_interval_s

    def trouble(self, now_s: float) -> str | None:
        if self.other and self.switched_off and not self.away(now_s):
            return None
        if self._is_crowded and self.in_touch and not self.away(now_s):
            near = f"is unknown or within {self._gap_k:g} K of the normal one"
            return f"is left alone, since its other setpoint {near}; move that away"
        return super().trouble(now_s)

    def _target(self, now_s: float, can_save: bool, stopping: bool) -> float | None:
        """The occupant may have moved the other setpoint since the command."""
        if self.other and (wanted := self.record.wanted) is not None:
            self.record.wanted = device_values.snapped(wanted, self.writing.step, *self.limits)
        return super()._target(now_s, can_save, stopping)

    @property
    def _chooses(self) -> bool:
        """With one setpoint it would heat at a coast from cooling, so that counts as off."""
        return self.record.hvac_mode == AUTO and self.other is not None and not self.shared

    @property
    def _edge_c(self) -> float | None:
        """Up to where the other setpoint leaves the gap, as it stands and once it is back."""
        if (other := self.other) is None or self.shared or other.record.seen is None:
            return None
        record = other.record
        values = [other.record.seen, *record.ours]
        if record.ours:
            values += [each for each in (record.normal, record.occupant) if each is not None]
        nearest_c = device_values.in_celsius(other.writing, min(values, key=self.SIDE.__mul__))
        return self._on_a_step_c(nearest_c - self.SIDE * self._gap_k, -self.SIDE)

    @property
    def _furthest_c(self) -> float:
        """Of a boost. The gap never keeps a home from its normal value."""
        if (edge_c := self._edge_c) is None or self.record.normal is None:
            return self.SIDE * inf
        normal_c = device_values.in_celsius(self.writing, self.record.normal)
        return max(edge_c, normal_c, key=self.SIDE.__mul__)

    @property
    def _is_crowded(self) -> bool:
        """Even the normal value could call the other side in."""
        if not self._chooses or self.switched_off:
            return False
        edge_c = self._edge_c
        return edge_c is None or (self.record.normal is not None and edge_c != self._furthest_c)

    def _on_a_step_c(self, value_c: float, towards: float) -> float:
        writing = self.writing
        steps = round(device_values.in_own_unit(writing, value_c) / writing.step, 6)
        value = (ceil(steps) if towards > 0 else floor(steps)) * writing.step
        return device_values.in_celsius(writing, round(value, 6))

    def _take_the_dial(self, other: "Side", now_s: float, value: float) -> None:
        """After a change of mode. What was ours on the other side is ours to take back."""
        own, left = self.record, other.record
        if other.away(now_s):
            own.ours, own.seen = left.ours, left.seen
        else:
            by_hand = other.lately_turned(now_s) or not self.tracker.same(value, left.seen)
            own.ours, own.seen = [], own.normal if by_hand else None
        left.ours, left.seen = [], None
        for each in own, left:
            each.wanted = each.written = each.taken = each.steady_s = None
            each.occupant = each.turned_s = each.displaced = None


class CoolingSide(Side):
    SIDE = COOL
    TOO_LOW, TURNED, WORKS = "above the band", "down", "cools"
    _band_starts_at = -inf

    def pair_with(self, other: Side) -> None:
        super().pair_with(other)
        self.tracker.coasts_upward = True

    def describe(self, listed: zigbee2mqtt.Thermostat) -> None:
        if listed.cooling:
            super().describe(listed.cooling)

    @property
    def switched_off(self) -> bool:
        return (self.record.worked if self._chooses else self.record.hvac_mode) != COOL
