"""A third kind of load, which the engine has never heard of: a towel rail in every home."""

import numpy as np

from controller.ensemble.dispatch.commands import Reason, on_normal
from controller.ensemble.dispatch.hand_back import first_reason
from controller.ensemble.homes.modes import BOOST, MODES, NORMAL
from controller.ensemble.planning.load import Bid, Load, Taken
from controller.ensemble.planning.policy import Claim
from controller.ensemble.savings.estimate import Twin
from controller.ensemble.state import by_home
from controller.ensemble.watchdog.ailments import Ailment

POWER_KW = 0.5
OFF_C = 15.0
ON_C = 45.0
LONGEST_H = 1.0
WORTH = 3.0  # the shadow price at which the last of them gives way
OVERRUN = Ailment("rail_overrun", "not_following", "rails that ran too long", "It ran too long.")


class TowelRails(Load):
    """They run whenever power is cheaper than the plan's mean, unless a cap makes it dear."""

    name, noun, key = "towel_rail", "rail", "towel_rail"
    on = by_home("on", False)
    run_h = by_home("run_h", 0.0)

    def __init__(self, context):
        self._slot_s = context.slot_s

    def review(self, slot, is_new):
        self.run_h = self.run_h + is_new * self.on * self._slot_s / 3600

    def learn(self, slot, drivers):
        return Twin(spared_kw=-POWER_KW * self.on)

    def solve(self, billing, drivers, shadow):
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

    def claim(self, now, steps):
        power_kw = POWER_KW * self.on.sum() * self._cheap[steps]
        return Claim(power_kw, 0 * power_kw)

    def bid(self, now):
        wanted = now.steered & self._cheap[now.step]

        def on_at(terms):
            return wanted & (terms.price < np.linspace(WORTH, 0, wanted.size, endpoint=False))

        def taken(terms, before):
            return before + Taken(POWER_KW * on_at(terms))

        def commit(terms, before):
            self.on = on_at(terms)
            reason = np.where(wanted & ~self.on, Reason.LIMIT, now.withheld)
            commands = self._commands(now.slot.roster, now.slot.time_s, self.on, reason)
            return commands, taken(terms, before)

        return Bid(taken, commit)

    def hand_back(self, doubts, cap_kw):
        self.forget_commands()
        slot = doubts.slot
        return self._commands(slot.roster, slot.time_s, self.on, self.withheld(doubts))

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
