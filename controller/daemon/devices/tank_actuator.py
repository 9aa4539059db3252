"""A tank's setpoint. Its normal value is the one that the installer gave it."""

from collections.abc import Callable
from math import inf

from controller.base import HOUR_S
from controller.daemon.devices.actuator import Actuator
from controller.daemon.devices.record import SETTLE_S, Record
from controller.ensemble.dispatch.commands import STEERED, Reason
from controller.ensemble.homes.modes import BOOST, COAST
from controller.formats.messages import device_values
from controller.settings import HotWaterSettings
from controller.settings.devices import Writing

LEFT_ALONE = (Reason.MANUAL, Reason.LEGIONELLA)
CYCLE_WORD_S = HOUR_S  # for which the unit's word of a disinfection holds, unless it is repeated
LONGEST_CYCLE_S = 6 * HOUR_S  # a word that is repeated for longer is stuck


class TankActuator(Actuator):
    TOO_LOW = "at or below hot_water.min_c"
    has_bookings = False

    def __init__(
        self,
        configured: Writing,
        record: Record,
        section: Callable[[], HotWaterSettings | None],
        *,
        reads_back: bool,
        waits: bool,
    ) -> None:
        """The ensemble's `section` is asked for each time, since a reload may change it."""
        super().__init__(configured, record, reads_back=reads_back, waits=waits)
        self._section = section
        self._cycle_s: float | None = None  # since when the unit has said that it disinfects
        self._cycle_until_s = self._left_alone_until_s = -inf

    def command(self, mode: int, setpoint_c: float, reason: int, valid_until_s: float) -> None:
        self.release()
        if (section := self._section()) is None:
            return
        if not self._finds_its_normal:
            self.record.normal = self._snapped(section.normal_c, *self.limits)
        if reason in LEFT_ALONE:
            self._left_alone_until_s = valid_until_s
        elif reason in STEERED and (own := self.record.normal) is not None:
            disinfects = (reason, mode) == (Reason.HYGIENE, BOOST)
            bath = reason == Reason.BOOKING and setpoint_c > section.min_c
            # A tank is disinfected before a return even if its hygiene is only watched.
            self.record.booked = bath or (disinfects and self.has_bookings)
            mode = BOOST if bath else mode
            limits = super().limits if disinfects or bath else self.limits
            value = self._snapped(setpoint_c, *limits)
            # Its own value need not be normal_c. A boost never lowers it, nor a coast raises it.
            value = {BOOST: max(value, own), COAST: min(value, own)}.get(mode, own)
            # At its own value there is nothing to write, unless an occupant's has had its time.
            if value != own or self.record.occupant is not None:
                self.record.wanted, self.record.valid_until_s = value, valid_until_s

    def release(self) -> None:
        super().release()
        self._left_alone_until_s = -inf

    def see_cycle(self, now_s: float, running: bool) -> None:
        if running:
            self._cycle_s = now_s if self._cycle_s is None else self._cycle_s
            self._cycle_until_s = min(now_s + CYCLE_WORD_S, self._cycle_s + LONGEST_CYCLE_S)
        else:
            self._cycle_s, self._cycle_until_s = None, min(self._cycle_until_s, now_s)

    def disinfecting(self, now_s: float) -> bool:
        return now_s < self._cycle_until_s

    @property
    def busy(self) -> bool:
        return self.disinfecting(self.heard_s)

    @property
    def limits(self) -> tuple[float, float]:
        lowest, highest = super().limits
        if section := self._section():
            lowest = max(lowest, self._in_own_unit(section.min_c))
            highest = min(highest, self._in_own_unit(section.max_c))
        return lowest, highest

    def left_alone(self, now_s: float) -> bool:
        return super().left_alone(now_s) or self._is_hot(self.record.normal)

    def stranded(self, now_s: float) -> bool:
        """A unit that has raised its setpoint for a cycle will put back what it found."""
        turned_s = self.record.turned_s
        raised = self.disinfecting(now_s) or self._is_hot(self.record.occupant)
        in_a_cycle = raised and turned_s is not None and now_s - turned_s < LONGEST_CYCLE_S
        return super().stranded(now_s) or (in_a_cycle and self.may_get_ours_back)

    def trouble(self, now_s: float) -> str | None:
        hot = self._is_hot(self.record.occupant) and not self.away(now_s)
        return None if hot or self.disinfecting(now_s) else super().trouble(now_s)

    def _settle(self, now_s: float) -> None:
        """After its cycle, the unit may put back a value of ours that it had ceased to show."""
        if now_s - self._cycle_until_s >= SETTLE_S:
            super()._settle(now_s)

    def _target(self, now_s: float, can_save: bool, stopping: bool) -> float | None:
        record, disinfecting = self.record, self.disinfecting(now_s)
        if disinfecting or not self._is_allowed(record.wanted):
            record.wanted = None
        # The word of a cycle may come before the setpoint that the unit has raised for it.
        if disinfecting and self.waits and self.heard_s < (self._cycle_s or -inf):
            return None
        target = super()._target(now_s, can_save, stopping)
        left_alone = disinfecting or now_s < self._left_alone_until_s
        if target is None or not left_alone or stopping or self._overridden(now_s):
            return target
        ends_a_coast = any(v is not None and v < target for v in (record.seen, record.written))
        return target if ends_a_coast else None

    def _is_allowed(self, value: float | None) -> bool:
        """By the settings as they are now."""
        if value is None or (section := self._section()) is None:
            return False
        lowest, highest = self.limits
        if self.record.booked:
            highest = super().limits[1]
        elif section.hygiene == "run":
            highest = max(highest, self._snapped(section.hygiene_c, *super().limits))
        return value == self.record.normal or lowest - 1e-6 <= value <= highest + 1e-6

    @property
    def _writes_per_day(self) -> int:
        section, own = self._section(), self.writing.writes_per_day
        return min(own, section.writes_per_day) if section else own

    @property
    def _finds_its_normal(self) -> bool:
        return self.waits

    def _is_new_normal(self, value: float, replaces_ours: bool, unwatched: bool) -> bool:
        section = self._section()
        configured = section and self.tracker.same(value, self._in_own_unit(section.normal_c))
        lasting_wish = self.record.normal is None or unwatched or bool(configured)
        return lasting_wish and not (self._is_unusual(value) or self.busy)

    def _is_unusual(self, value: float) -> bool:
        """min_c itself is, since that may be a coast of ours from a state that was lost."""
        if (section := self._section()) is None:
            return False
        lowest, normal = self._in_own_unit(section.min_c), self._in_own_unit(section.normal_c)
        return value < min(lowest + 0.01, normal - 0.01) or self._is_hot(value)

    def _is_the_units(self, value: float) -> bool:
        return self.busy or self._is_hot(value)

    def _is_hot(self, value: float | None) -> bool:
        if value is None or (section := self._section()) is None:
            return False
        return value > self._in_own_unit(section.highest_usual_c) + 0.01

    def _snapped(self, value_c: float, lowest: float, highest: float) -> float:
        return device_values.snapped(self._in_own_unit(value_c), self.writing.step, lowest, highest)

    def _in_own_unit(self, value_c: float) -> float:
        return device_values.in_own_unit(self.writing, value_c)
