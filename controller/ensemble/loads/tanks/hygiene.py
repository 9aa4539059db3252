"""Knows when each tank was last hot enough against legionella, and picks the time to heat it."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.base import DAY_S, HOUR_S, Bools, Floats, Ints
from controller.ensemble.homes.slot import Slot
from controller.ensemble.planning.load import Ahead
from controller.ensemble.state import Stateful, by_home
from controller.settings import HotWaterSettings

GRACE_S = DAY_S
UNITS_TURN_S = 3 * HOUR_S  # of the grace, in which a unit's own weekly cycle may still come
CHOICE_S = 17 * HOUR_S  # after that, in which ours may start, so that it ends within the grace
USUAL_RUN_S = 1.5 * HOUR_S  # over which its prices are averaged
LONGEST_RUN_S = 6 * HOUR_S  # a tank that is not hot by then cannot get there
BEFORE_A_RETURN_S = CHOICE_S + LONGEST_RUN_S  # from a holiday, after which a tank is heated
RETRY_S = 2 * DAY_S
AT_ONCE_SHARE = 0.25  # of the tanks, since those that joined together fall due together
AT_ONCE_TANKS = 4
HEATER_KW = 3.0  # the usual immersion heater
WRITES_FOR_A_RUN = 2
UNDER_A_LIMIT_TIMES_PRICE = 100.0  # so that a run goes round a limit wherever it can


class Hygiene(Stateful):
    key = "tanks.hygiene"
    # When it was last hot, or first seen; NaN before that.
    _hot_s: Floats = by_home("hot_s", np.nan)
    _began_s: Floats = by_home("began_s", -np.inf)  # our last run
    overdue: Bools = by_home(None, False)
    running: Bools = by_home("running", False)
    ran: Bools = by_home(None, False)  # in the slot that has ended
    _return_s: Floats = by_home(None, np.nan)

    def __init__(self, settings: HotWaterSettings, slot_s: int) -> None:
        self._settings, self._slot_s = settings, slot_s

    def update(self, slot: Slot, heard: Bools, return_s: Floats) -> None:
        """`return_s` is the end of each home's holiday, or NaN."""
        settings, now_s = self._settings, slot.time_s
        self._return_s = np.where(settings.hygiene == "off", np.nan, return_s)
        # The clock may have been set back.
        hot_s = np.minimum(self._hot_s, now_s)
        self._began_s = np.minimum(self._began_s, now_s)
        counts = heard & slot.measured & (np.isnan(hot_s) | (slot.tank_c >= settings.hot_c))
        self.ran = self.running
        self._hot_s = np.where(counts, now_s, hot_s)
        late = now_s - self._hot_s > settings.hygiene_days * DAY_S + GRACE_S
        self.overdue = late & (settings.hygiene != "off") & np.isnan(self._return_s)
        self.running = self._under_way(now_s)

    @property
    def must_stay_warm(self) -> Bools:
        """These may not be set below normal. A normal value that is hot was chosen for hygiene."""
        settings = self._settings
        return self.overdue | (settings.normal_c > settings.highest_usual_c)

    def writes_to_keep(self, now_s: float) -> Floats:
        """A run takes two, which the plan must not have spent."""
        return float(WRITES_FOR_A_RUN) * ((now_s >= self._due_s - DAY_S / 2) & ~self.running)

    def start_runs(self, now_s: float, able: Bools, ahead: Callable[[], Ahead | None]) -> None:
        """Each tank that is due starts when no later time is cheaper, or at once without prices."""
        rows = np.flatnonzero(able & (now_s >= self._due_s) & ~self.running)
        if not rows.size:
            return
        slots_left = ((self._due_s[rows] + CHOICE_S - now_s) // self._slot_s).astype(int).clip(0)
        starts = np.full(rows.size, True)
        if known := ahead():
            starts = self._is_cheapest(_costs_per_mwh(known, rows), slots_left)
        order = np.argsort(slots_left, kind="stable")
        room = max(AT_ONCE_SHARE * able.sum(), AT_ONCE_TANKS) - self.running.sum()
        starts[order] &= starts[order].cumsum() <= room
        self._began_s[rows[starts | (slots_left == 0)]] = now_s
        self.running = self._under_way(now_s)

    @property
    def _due_s(self) -> Floats:
        every_s = self._settings.hygiene_days * DAY_S if self._settings.hygiene == "run" else np.inf
        last_day_s = self._return_s - BEFORE_A_RETURN_S
        due_s = np.where(self._hot_s >= last_day_s, np.inf, last_day_s)
        due_s = np.where(np.isnan(due_s), self._hot_s + every_s + UNITS_TURN_S, due_s)
        failed = self._began_s >= self._hot_s
        return np.where(failed, np.maximum(due_s, self._began_s + RETRY_S), due_s)

    def _under_way(self, now_s: float) -> Bools:
        unfinished = (self._began_s >= self._hot_s) & (now_s - self._began_s < LONGEST_RUN_S)
        return unfinished & ((self._settings.hygiene == "run") | ~np.isnan(self._return_s))

    def _is_cheapest(self, costs: Floats, slots_left: Ints) -> Bools:
        slots = max(round(USUAL_RUN_S / self._slot_s), 1)
        by_start = sliding_window_view(costs, slots, axis=1).mean(axis=2)
        last = slots_left.clip(max=by_start.shape[1] - 1)[:, None]
        least = np.take_along_axis(np.minimum.accumulate(by_start, axis=1), last, axis=1)
        return np.asarray(by_start[:, 0] <= least[:, 0] + 1e-9)


def _costs_per_mwh(ahead: Ahead, rows: Ints) -> Floats:
    """Of these homes' heaters, in each slot from now."""
    billing, later = ahead.billing, slice(ahead.step, None)
    billed = billing.rates.billed[later]
    cost = np.tile(billed, (rows.size, 1))
    if billing.meters and billing.tariff.pays_for_export:
        surplus_kw = billing.meters.surplus_kw(rows, billing.start_s[later], billing.sun[later])[1]
        cost -= (surplus_kw / HEATER_KW).clip(0, 1) * (billed - billing.rates.export[later])
    penalty = UNDER_A_LIMIT_TIMES_PRICE * billing.typical_per_mwh
    return np.asarray(cost + penalty * ahead.limited[later])
