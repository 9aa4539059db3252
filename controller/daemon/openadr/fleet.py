"""What the client may know of its ensemble or group. It reads this from its own thread."""

from collections.abc import Callable

import numpy as np

from controller.base import DAY_S
from controller.daemon.group_runner import GroupRunner
from controller.daemon.runner import Runner
from controller.ensemble.homes.slot import Slot
from controller.ensemble.outside.limits import Limit
from controller.formats.messages.openadr_reports import Metered

TOLERANCE = 0.02  # of a limit, which the forecast may exceed before it counts as missed
HISTORY_S, MOST_SLOTS = 8 * DAY_S, 12_000


class ServedFleet:
    def __init__(
        self, whose: Runner | GroupRunner, slot_s: int, steers: Callable[[], bool]
    ) -> None:
        self.whose, self.slot_s, self.steers = whose, slot_s, steers
        self.history: list[Metered] = []  # replaced and never changed, for the other thread

    def note(self, time_s: float, slots: dict[str, Slot]) -> None:
        """A home whose power is worked out from its running time has measured nothing."""
        members = self.whose.members if isinstance(self.whose, GroupRunner) else [self.whose]
        power_kw, count, start_s = 0.0, 0, time_s - self.slot_s
        # After the clock was set back, the later slots no longer count.
        kept = [each for each in self.history if time_s - HISTORY_S < each.end_s <= start_s]
        whole = bool(kept)  # the daemon started during the first
        for slot in (slots[each.name] for each in members):
            metered = slot.measured & ~slot.rough
            power_kw, count = power_kw + float(slot.power_kw[metered].sum()), count + metered.sum()
            whole &= bool(metered[slot.known].all())
        newest = Metered(start_s, time_s, power_kw if count else None, whole)
        self.history = [*kept[-MOST_SLOTS:], newest]

    def measured(self) -> tuple[float, float] | None:
        for start_s, _, power_kw, _ in self.history[-1:]:
            if power_kw is not None:
                return start_s, round(power_kw, 3)
        return None

    def can_hold(self, limits: list[Limit]) -> bool | None:
        """None while no plan has taken them up."""
        served = self.whose.served
        if not (served and served.power_kw.size):
            return None
        ahead = [each for each in limits if each.end_s > served.time_s]
        if not set(ahead) <= {limit for _, limit in served.limits.by_id}:
            return None
        start_s = served.time_s + self.slot_s * np.arange(served.power_kw.size)
        for each in ahead:
            inside = each.touches(start_s, self.slot_s)
            if (served.power_kw[inside] > (1 + TOLERANCE) * each.max_kw).any():
                return False
        return True
