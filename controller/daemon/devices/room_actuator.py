"""A device that steers the rooms: by a setpoint, a shift of the curve, or SG Ready."""

from math import inf, isnan, nan

from controller.daemon.devices.actuator import Actuator
from controller.ensemble.homes.hardware import Hardware
from controller.ensemble.homes.modes import BOOST, COAST, NORMAL
from controller.ensemble.homes.slot import HVAC_MODES
from controller.formats.messages import device_values
from controller.formats.messages.zigbee2mqtt import Thermostat

ADOPTED_K = 1.0  # an offset that would cool the home by more is a holiday, and no new normal
LOWEST_OWN_C = 14.0  # a valve that stands below this is shut, or set against frost
LOWEST_SHIFTED_C = 12.0


class RoomActuator(Actuator):
    SIDE = HVAC_MODES["heat"]  # it is also the sign of a boost
    _listed = Thermostat()
    _band_starts_at = inf  # until the band is known, any setting may be a holiday
    one_of_several = False
    spare = False  # the home is steered through its other thermostats

    def set_home(self, normal_c: float, comfort_min_c: float) -> None:
        if not self._finds_its_normal:
            self.record.normal = self.value_for(NORMAL, normal_c, normal_c)
        if self.record.programmed is not None:
            self.record.normal = self.record.programmed
        own_min_c = comfort_min_c + (self.shift_k or 0)
        self._band_starts_at = device_values.in_own_unit(self.writing, own_min_c)

    def follow(self, programme_c: float, judged_s: float) -> None:
        """Its own programme holds this now, or NaN. A change to that by `judged_s` was a step."""
        record = self.record
        if isnan(programme_c):
            record.programmed = None
            return
        record.normal = record.programmed = self.value_for(NORMAL, programme_c, programme_c)
        if self.tracker.same(record.occupant, record.normal) and (record.turned_s or 0) <= judged_s:
            # Unlike a scene, a programme does not put back what it has displaced.
            record.occupant = record.turned_s = record.displaced = None
            record.lasting = False

    def has_programme(self, now_s: float) -> bool:
        """One that is followed is no trouble."""
        return self.record.programmed is None and super().has_programme(now_s)

    def value_for(self, mode: int, setpoint_c: float, normal_c: float) -> float:
        shift_k = self.shift_k or 0
        return device_values.device_value(
            self.writing, mode, setpoint_c + shift_k, normal_c + shift_k
        )

    def booked_value(self, mode: int, setpoint_c: float, normal_c: float) -> float:
        """A command's mode counts from the booked setpoint, and a device's from the home's own."""
        if setpoint_c > normal_c + 0.01:
            mode = BOOST
        elif mode != COAST:
            mode = NORMAL
        # A room that is kept cooler anyway does not follow a holiday all the way down.
        least_c = min(setpoint_c, LOWEST_SHIFTED_C) - (self.shift_k or 0)
        return self.value_for(mode, max(setpoint_c, least_c), normal_c)

    @property
    def hardware(self) -> Hardware:
        return device_values.hardware_of(self.writing)

    @property
    def shift_k(self) -> float | None:
        return self.record.shift_k if self.one_of_several else None

    @property
    def shown_c(self) -> float:
        """A thermostat's setpoint, or NaN while it does not heat by one."""
        seen = self.record.seen
        if seen is None or self.switched_off or not self.in_range:
            return nan
        return device_values.in_celsius(self.writing, seen)

    def adopt(self, normal_c: float) -> None:
        """Its setting is its own normal value from now on. `normal_c` is the home's."""
        record = self.record
        record.shift_k, record.normal = round(self.shown_c - normal_c, 6), record.seen
        record.occupant = record.turned_s = None

    def left_alone(self, now_s: float) -> bool:
        return super().left_alone(now_s) or (self.one_of_several and self.shift_k is None)

    def trouble(self, now_s: float) -> str | None:
        shut = self.spare and self.shift_k is None and self.in_touch
        return None if shut else super().trouble(now_s)

    def describe(self, listed: Thermostat) -> None:
        self._listed = listed
        self._adapt()

    @property
    def key(self) -> str:
        return self._listed.key or self._key

    @property
    def answers(self) -> bool:
        return self._listed.answers

    @property
    def _finds_its_normal(self) -> bool:
        configured = self._configured
        return configured.kind == "offset" and configured.normal_offset is None and self.reads_back

    def _is_new_normal(self, value: float, replaces_ours: bool, unwatched: bool) -> bool:
        if self.one_of_several:
            return unwatched and value >= device_values.in_own_unit(self.writing, LOWEST_OWN_C)
        # A change from a value of ours says what the occupant wants now, and not what is normal.
        return not replaces_ours and not self._is_unusual(value)

    def _take_as_normal(self, value: float) -> None:
        super()._take_as_normal(value)
        if self.one_of_several:
            self.record.shift_k, self.record.sent = None, []  # it is adopted anew in the next slot

    def _is_unusual(self, value: float) -> bool:
        writing, normal = self.writing, self.record.normal
        if writing.kind == "sg_ready":
            return value not in (writing.states["normal"], writing.states.get("boost"))
        if writing.kind == "offset":
            return normal is not None and value < normal - ADOPTED_K * writing.offset_per_k
        return self.SIDE * (value - self._band_starts_at) < -0.01

    def _learned(self) -> dict[str, object]:
        """What is configured wins over the bridge's list."""
        listed = self._listed
        offered = {"step": listed.step, "min": listed.lowest, "max": listed.highest}
        learned: dict[str, object] = {
            key: value
            for key, value in offered.items()
            if value is not None and key not in self._configured.model_fields_set
        }
        if self._finds_its_normal:
            learned["normal_offset"] = self.record.normal
        return learned
