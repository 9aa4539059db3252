"""Whether the daemon heard all that was sent in a slot. Only such a slot is evidence."""

from controller.daemon.mqtt.broker import Link


class Hearing:
    def __init__(self, slot_s: int, link: Link) -> None:
        self._slot_s, self._link = slot_s, link
        self._before: tuple[float, int, int] | None = None

    def close(self, time_s: float, shed_readings: int) -> bool:
        """For the slot that ends now: one connection lasted through it, and nothing was shed."""
        counts = self._link.connections, shed_readings
        heard = self._link.connected and self._before == (time_s - self._slot_s, *counts)
        self._before = (time_s, *counts)
        return heard

    def doubt(self) -> None:
        """After a step of the clock."""
        self._before = None
