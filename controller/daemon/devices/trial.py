"""Proves that a device can be written to, by moving it one step and back."""

from controller.daemon.devices.actuator import Actuator, Write
from controller.formats.messages import device_values

PATIENCE_S = 20.0  # for each of the two writes


class Trial:
    def __init__(self, actuator: Actuator) -> None:
        if actuator.record.seen is None and actuator.reads_back and not actuator.waits:
            actuator.record.seen = actuator.writing.states.get("normal")  # it only ever echoes
        self.actuator, self._found = actuator, actuator.record.seen
        self._writes: list[tuple[float, float]] = []  # each one's time and value
        self._moved_to: float | None = None
        self.verdict: tuple[str, str] | None = None
        if not actuator.reads_back:
            self.verdict = "wait", "was not tried, since it has no read-back to prove a write by"
        elif actuator.busy:
            self.verdict = "wait", "was not tried, since the unit runs a cycle of its own"
        elif self._found is None:
            self.verdict = "wait", "was not tried, since it has not reported its value"
        elif actuator.writing.min_interval_s:
            self.verdict = "wait", "was not tried, since min_interval_s would not let it be undone"
        elif actuator.switched_off or not actuator.in_range or self._is_an_open_relay:
            self.verdict = "wait", "was not tried, since it is off or in another mode"

    def advance(self, now_s: float) -> tuple[str, str] | None:
        """The message to send now, if any."""
        if self.verdict or self._found is None:
            return None
        if not self._writes:
            return self._write(now_s, self._neighbour(self._found))
        written_s, seen = self._writes[-1][0], self.actuator.record.seen
        at_home = self.actuator.tracker.same(seen, self._found)
        overdue = now_s - written_s > PATIENCE_S
        if len(self._writes) == 1:
            self._moved_to = None if at_home else seen
            return self._write(now_s, self._found) if overdue or not at_home else None
        if self._moved_to is None:
            advice = "check write.topic, write.payload and write.step"
            if self.actuator.writing.kind == "relay":
                advice = "check write_relay.topic and write_relay.off"
            self.verdict = "FAIL", f"did not take {self._writes[0][1]:g}; {advice}"
        elif at_home:
            self.verdict = "ok", f"went to {self._moved_to:g} and back to {seen:g}"
        elif overdue:
            self.verdict = "FAIL", f"was left at {seen:g}; set it back to {self._found:g}"
        return None

    def undo(self, now_s: float) -> tuple[str, str] | None:
        """For a trial that is cut short."""
        moved = len(self._writes) == 1 and self._found is not None
        return self._write(now_s, self._found or 0.0) if moved else None

    @property
    def _is_an_open_relay(self) -> bool:
        """Somebody may have drained its tank."""
        return self.actuator.writing.kind == "relay" and not self._found

    def _neighbour(self, value: float) -> float:
        writing = self.actuator.writing
        if writing.kind == "sg_ready":
            others = (state for state in writing.states.values() if state != value)
            return max(others)
        highest = self.actuator.limits[1]
        if value - writing.step > highest:  # a tank whose own value lies above max_c
            return device_values.snapped(value, writing.step, *self.actuator.limits)
        fits = value + writing.step <= highest
        return round(value + (writing.step if fits else -writing.step), 6)

    def _write(self, now_s: float, value: float) -> tuple[str, str]:
        self._writes.append((now_s, value))
        self.actuator.sending(now_s, value)
        return Write(self.actuator, value, returns=False).message
