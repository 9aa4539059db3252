"""A relay on a water heater's supply, which plays a thermostat at the commanded setpoint.

It is off only while everything is in order. Otherwise the heater's own thermostat rules.
In its record `wanted` is that setpoint, and `ours` holds OFF while it may be off by our doing.
"""

import logging
from collections.abc import Callable
from math import inf, isnan, nan

from controller.base import DAY_S
from controller.daemon.devices.actuator import (
    FIRST_REST_S,
    FIRST_RETRY_S,
    MOST_TURNS,
    STALE_ECHO_S,
    Write,
)
from controller.daemon.devices.record import Record
from controller.daemon.devices.tank_actuator import TankActuator
from controller.ensemble.dispatch.commands import STEERED, Reason
from controller.ensemble.homes.modes import BOOST
from controller.ensemble.loads.tanks.hygiene import GRACE_S
from controller.settings import HotWaterSettings
from controller.settings.device_presets import SECONDS
from controller.settings.devices import Switching, Writing

log = logging.getLogger(__name__)

ON, OFF = 1.0, 0.0
TIMER_S, RENEW_S = 1200, 300.0
RETRY_ON_S = 60.0
BATH_K = 5.0  # the most by which the water may lie under a booked setpoint


class RelayActuator(TankActuator):
    def __init__(
        self,
        switching: Switching,
        configured: Writing,
        record: Record,
        section: Callable[[], HotWaterSettings | None],
    ) -> None:
        if record.intent is not None:
            record.sent_s = record.intent_s
        super().__init__(configured, record, section, reads_back=True, waits=True)
        self._switching, record.normal = switching, ON
        self._water_c, self._water_until_s = nan, -inf

    @property
    def has_timer(self) -> bool:
        return self._switching.has_timer

    @property
    def limits(self) -> tuple[float, float]:
        return OFF, ON

    def payload(self, value: float) -> str:
        return self._switching.on if value else self._switching.off.replace(SECONDS, str(TIMER_S))

    def command(self, mode: int, setpoint_c: float, reason: int, valid_until_s: float) -> None:
        self.release()
        if reason in STEERED and (reason, mode) != (Reason.HYGIENE, BOOST):
            self.record.wanted, self.record.valid_until_s = setpoint_c, valid_until_s
            self.record.booked = (reason, mode) == (Reason.BOOKING, BOOST)

    def see_water(self, water_c: float, until_s: float) -> None:
        self._water_c, self._water_until_s = water_c, until_s

    def note_a_slot(self, now_s: float, water_c: float) -> None:
        """Hygiene goes by the slots' readings, so that the status agrees with it."""
        section = self._section()
        if self.record.hot_s is None or (section and water_c >= section.hot_c):
            self.record.hot_s = now_s

    def see(self, now_s: float, value: float, key: str = "") -> None:
        record, since_s = self.record, now_s - self.record.sent_s
        self._retry_now |= not self.in_touch
        self.in_touch, self.heard_s = True, now_s
        changed, record.seen = record.seen not in (None, value), value
        ran_out = self.has_timer and since_s > TIMER_S - STALE_ECHO_S
        if value == record.written:
            record.taken, record.misses = value, 0 if changed else record.misses
        if value == OFF:
            # A gateway may echo a write that the relay has not taken.
            if record.written == ON and since_s < STALE_ECHO_S:
                record.ours, record.taken = [OFF], None
            if not self.away(now_s):
                self._give_way(now_s, OFF, changed)
        elif record.written != OFF or ran_out:
            record.ours, record.occupant = [], None
            record.written = None if record.written == OFF else record.written
        elif record.taken == OFF:
            self._give_way(now_s, ON, changed)

    def review(self, manual_s: float) -> None:
        self.manual_s = manual_s

    def manual(self, now_s: float) -> bool:
        switched_on = self.record.occupant is None and self.lately_turned(now_s)
        return switched_on or self.left_alone(now_s)

    def left_alone(self, now_s: float) -> bool:
        """Whoever has switched it off may be draining the tank."""
        return self.record.occupant == OFF or self.switched_off

    def disinfecting(self, now_s: float) -> bool:
        """The relay has taken the heater's own hot charges away, so it owes the tank one."""
        return super().disinfecting(now_s) or now_s >= self._hot_by_s

    def unreachable(self, now_s: float) -> bool:
        resting = self.record.misses > 0 and now_s - self.record.sent_s < FIRST_REST_S
        return resting or not self.in_touch

    def away(self, now_s: float) -> bool:
        return OFF in self.record.ours

    def stranded(self, now_s: float) -> bool:
        return self.away(now_s)

    @property
    def may_get_ours_back(self) -> bool:
        return False

    @property
    def busy(self) -> bool:
        return super().disinfecting(self.heard_s)

    def due(self, now_s: float, *, can_save: bool, stopping: bool = False) -> Write | None:
        record, since_s = self.record, now_s - self.record.sent_s
        record.writes_s = [at_s for at_s in record.writes_s if at_s > now_s - DAY_S]
        if stopping or not can_save or not self._wants_off(now_s):
            again = record.written != ON or self._retry_now or since_s >= RETRY_ON_S
            return Write(self, ON, returns=True) if self.away(now_s) and again else None
        if record.written != OFF:
            may = self.writes_left(now_s) > 1 and not self._rests(now_s)
        elif record.taken == OFF:
            may = self.has_timer and since_s >= RENEW_S
        else:
            may = since_s >= FIRST_RETRY_S
        return Write(self, OFF, returns=False) if may else None

    def sending(self, now_s: float, value: float) -> None:
        record = self.record
        record.sent_s, self._retry_now = now_s, False
        record.misses += record.written is not None and record.taken != record.written
        if value != record.written:
            log.info("switching %s %s", self.writing.topic, "on" if value else "off")
            record.writes_s.append(now_s)
            record.written, record.taken, record.ours = value, None, [OFF]

    def trouble(self, now_s: float) -> str | None:
        record = self.record
        if not self.in_touch:
            left = ", and it may still be off" if self.away(now_s) else ""
            return f"has not reported whether it is on{left}"
        if record.occupant == OFF:
            return "is off, and not by our doing; the water stays cold until someone switches it on"
        if record.misses:
            return f"does not follow our writes, and is {'on' if record.seen else 'off'}"
        return None

    def _wants_off(self, now_s: float) -> bool:
        record, section, setpoint_c = self.record, self._section(), self.record.wanted
        if setpoint_c is None or section is None or now_s >= record.valid_until_s:
            return False
        unknown = isnan(self._water_c) or now_s > self._water_until_s or not self.in_touch
        if unknown or self.manual(now_s) or self.disinfecting(now_s):
            return False
        if record.written == OFF and self._rests(now_s):
            return True
        # A boost comes when power is cheap, so the last one before the day goes all the way.
        watched = section.hygiene == "watch" and now_s >= self._hot_by_s - DAY_S
        if watched and setpoint_c > section.normal_c:
            return False
        if record.written == OFF:
            hysteresis_k = min(self._switching.hysteresis_k, BATH_K if record.booked else inf)
            return self._water_c > setpoint_c - hysteresis_k
        return self._water_c >= setpoint_c

    def _rests(self, now_s: float) -> bool:
        return now_s - self.tracker.written_s < self._switching.min_interval_s

    @property
    def _hot_by_s(self) -> float:
        """Where the plan runs the disinfection, it has the day of grace for that."""
        section, hot_s = self._section(), self.record.hot_s
        if section is None or section.hygiene == "off" or hot_s is None:
            return inf
        return hot_s + section.hygiene_days * DAY_S + GRACE_S * (section.hygiene == "run")

    @property
    def _writes_per_day(self) -> int:
        """The ensemble's budget is for changes of the setpoint."""
        return self.writing.writes_per_day

    def _give_way(self, now_s: float, value: float, changed: bool) -> None:
        record = self.record
        record.ours, record.written, record.taken = [], None, None
        record.occupant = OFF if value == OFF else None
        if changed:
            log.info("%s was switched by someone else", self.writing.topic)
            record.turned_s, record.turns_s = now_s, [*record.turns_s, now_s][-MOST_TURNS:]
