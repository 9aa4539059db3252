"""A third kind of load, which the engine has never heard of: a towel rail in every home."""

import numpy as np

from controller.ensemble.dispatch.commands import Reason, on_normal
from controller.ensemble.dispatch.hand_back import first_reason
from controller.ensemble.homes.modes import BOOST, MODES, NORMAL
from controller.ensemble.planning.load import Bid, Load, Taken, Wish
from controller.ensemble.planning.policy import Trajectory
from controller.ensemble.savings.estimate import Twin
from controller.ensemble.state import by_home
from controller.ensemble.watchdog.ailments import Ailment

POWER_KW = 0.5
OFF_C = 15.0
ON_C = 45.0
LONGEST_H = 1.0
OVERRUN = Ailment("rail_overrun", "not_following", "rails that ran too long", "It ran too long.")


class TowelRails(Load):
    """They run whenever power is cheaper than the plan's mean, as far as a cap has room."""

    name, noun, key = "towel_rail", "rail", "towel_rail"
    on = by_home("on", False)
    run_h = by_home("run_h", 0.0)

    def __init__(self, context):
        self._slot_s = context.slot_s

    def review(self, slot, is_new):
        self.run_h = self.run_h + is_new * self.on * self._slot_s / 3600

    def learn(self, slot, drivers):
        return Twin(spared_kw=-POWER_KW * self.on)

    def solve(self, billing, drivers):
        self._cheap = billing.rates.billed < billing.rates.billed.mean()

    def withheld(self, doubts):
        opted_out = doubts.slot.roster.opt_out
        return first_reason(
            {Reason.OPT_OUT: opted_out, Reason.NO_PRICES: doubts.prices_are_missing}
        )

    def standing_c(self, slot):
        return np.where(self.on, ON_C, OFF_C)

    def holding_kw(self, slot, start_s):
        return np.zeros(start_s.size)

    def wish(self, now):
        return Wish(now, np.array([[OFF_C], [ON_C]]))

    def bid(self, wish, later_kw, taken):
        now = wish.now
        wanted = now.steered & self._cheap[now.step]
        left_kw = now.targets[now.step].cap - now.other_kw[now.step] - taken.power_kw.sum()
        self.on = wanted & (POWER_KW * wanted.cumsum() <= left_kw)
        reason = np.where(wanted & ~self.on, Reason.LIMIT, now.withheld)
        commands = self._commands(now.slot.roster, now.slot.time_s, self.on, reason)
        return Bid(Taken(POWER_KW * self.on), lambda _: commands)

    def hand_back(self, doubts, cap_kw):
        self.forget_commands()
        slot = doubts.slot
        return self._commands(slot.roster, slot.time_s, self.on, self.withheld(doubts))

    def trajectory(self, now, steps, offers):
        power_kw = POWER_KW * self.on.sum() * self._cheap[steps]
        return Trajectory(power_kw, 0 * power_kw, 0 * power_kw)

    def findings(self, slot, reasons):
        return {OVERRUN: self.run_h > LONGEST_H}

    def release(self, roster, time_s):
        off = np.zeros(len(roster), dtype=bool)
        return self._commands(roster, time_s, off, np.full(off.size, Reason.RELEASED))

    def forget_commands(self):
        self.on = np.zeros_like(self.on)

    def _commands(self, roster, time_s, on, reason):
        commands = on_normal(roster.names, time_s, self._slot_s, np.where(on, ON_C, OFF_C), reason)
        commands.mode[:] = np.where(on, BOOST, NORMAL)
        commands.probabilities[:] = np.eye(len(MODES))[commands.mode]
        return commands
