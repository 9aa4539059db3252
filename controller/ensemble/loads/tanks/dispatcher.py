"""Turns the plan's preferences into each tank's command, under the rooms' own safety rules."""

from dataclasses import replace

import numpy as np

from controller.base import DAY_S, Bools, Floats, Ints, grown
from controller.ensemble.dispatch.commands import Commands, Reason, on_normal
from controller.ensemble.dispatch.draw import (
    Draw,
    Lottery,
    Preferences,
    Terms,
    sendable_odds,
)
from controller.ensemble.dispatch.rules import NORMAL_OPTION, Options
from controller.ensemble.homes.draws import uniform_draws
from controller.ensemble.homes.modes import BOOST, MODES
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.tanks.booked import BookedTanks
from controller.ensemble.loads.tanks.charges import Charges
from controller.ensemble.loads.tanks.hygiene import Hygiene
from controller.ensemble.loads.tanks.learner import TankLearner
from controller.ensemble.loads.tanks.watch import TankWatch
from controller.ensemble.planning.load import Taken
from controller.ensemble.planning.sendable import Sendable
from controller.ensemble.state import Stateful, by_home, kept
from controller.settings import EnsembleSettings, HotWaterSettings
from controller.settings.ensembles import MOST_TANK_WRITES

STREAM = 2  # apart from the rooms' draws and the holdout's


class TankDispatcher(Stateful):
    key = "tanks"
    sent_c: Floats = by_home("sent_c", np.nan)
    _writes_s: Floats = by_home("writes_s", -np.inf, MOST_TANK_WRITES)  # the latest, newest last
    _time_s: float = kept("time_s", -np.inf)  # of the last commands
    _split: Bools = by_home("split", False)
    # The tanks that had two setpoints in the slot that has ended.
    was_split: Bools = by_home(None, False)

    def __init__(
        self, settings: EnsembleSettings, slot_s: int, seed: int, tanks: TankLearner
    ) -> None:
        self._settings = settings.hot_water or HotWaterSettings()
        self._slot_s, self._seed, self._tanks = slot_s, seed, tanks
        self.watch = TankWatch(settings, slot_s)
        self.hygiene, self.booked = (
            Hygiene(self._settings, slot_s),
            BookedTanks(self._settings, tanks),
        )
        self._reopened = False

    @property
    def standing_c(self) -> Floats:
        return np.where(np.isnan(self.sent_c), self._settings.normal_c, self.sent_c)

    def review(self, slot: Slot) -> Floats:
        """Take note of how the last commands went. Returns the setpoint that was in force."""
        # The clock may have been set back.
        self._writes_s = self._writes_s.clip(max=slot.time_s)
        self.watch.update(slot, self.standing_c)
        self.booked.take_up(slot, self.standing_c)
        self.hygiene.update(slot, self.watch.heard, self.booked.return_s)
        self.sent_c = np.where(self.watch.dials.given_back, slot.tank_setpoint_c, self.sent_c)
        self.was_split = self._split
        self._reopened, self._split = False, np.zeros_like(self.was_split)
        return np.where(np.isnan(slot.tank_setpoint_c), self.standing_c, slot.tank_setpoint_c)

    def forget_commands(self) -> None:
        """The tanks are back on their own setpoints, and what was not sent was no write."""
        self.sent_c = np.full_like(self.sent_c, np.nan)
        self._writes_s = np.sort(np.where(self._writes_s == self._time_s, -np.inf, self._writes_s))

    def reopen(self) -> None:
        """The next draw is a second one in this slot."""
        self._reopened = True

    def options_c(self) -> Floats:
        settings, standing_c = self._settings, self.standing_c
        ladder_c = np.tile(self._tanks.chain.ladder_c[:, None], standing_c.size)
        top_c = np.floor(settings.max_c - self.watch.heater_k + 0.5).clip(
            settings.normal_c, settings.max_c
        )
        options_c = np.vstack([np.full(standing_c.size, settings.normal_c), standing_c, ladder_c])
        return np.asarray(options_c.clip(settings.min_c, top_c))

    def sendable(self) -> Sendable:
        settings, each = self._settings, np.ones(self.sent_c.size)
        return Sendable(
            normal_c=settings.normal_c * each,
            low_c=np.where(self.hygiene.must_stay_warm, settings.normal_c, settings.min_c * each),
            high_c=self.options_c().max(axis=0),
            lead_k=np.inf * each,
            reading_c=np.nan * each,
            writes_per_day=settings.writes_per_day * each,
        )

    def ready(self, slot: Slot, wanted: Preferences, withheld: Ints, at_once_kw: float) -> Charges:
        options = self._options(slot, self.options_c(), withheld)
        wanted = sendable_odds(wanted, options, self._writes_to_spend(slot), self._reopened)
        lottery = Lottery(options, wanted, self._uniform(slot))
        # The slot's first draw has spread the starts out already.
        return Charges(lottery, self._tanks.scale_kw, np.inf if self._reopened else at_once_kw)

    def steer(self, slot: Slot, charges: Charges, terms: Terms) -> tuple[Commands, Taken]:
        drawn = charges.draw(terms)
        return self._send(slot, charges.lottery.options, drawn), charges.of(drawn.option)

    def hand_back(self, slot: Slot, withheld: Ints) -> Commands:
        """Every tank gets its own setpoint. This needs no plan, and nothing that was learned."""
        options = self._options(
            slot, np.full((2, withheld.size), self._settings.normal_c), withheld
        )
        lottery = Lottery.of(options, 0 * options.setpoint_c, self._uniform(slot))
        return self._send(slot, options, lottery.draw(Terms()))

    def release(self, names: tuple[str, ...], time_s: float) -> Commands:
        """For a stop. It changes nothing, so it may run beside a slot."""
        manual, cycle, present = (
            grown(each, len(names), False)
            for each in (self.watch.manual, self.watch.own_cycle, self._tanks.present)
        )
        reason = np.select([cycle, manual], [Reason.LEGIONELLA, Reason.MANUAL], Reason.RELEASED)
        return on_normal(names, time_s, self._slot_s, self._own_c(len(names)), reason).only(present)

    def _own_c(self, homes: int) -> Floats:
        settings, dial_c = self._settings, grown(self.watch.dial_c, homes, np.nan)
        return np.nan_to_num(dial_c, nan=settings.normal_c).clip(settings.min_c, settings.max_c)

    def _options(self, slot: Slot, options_c: Floats, withheld: Ints) -> Options:
        settings = self._settings
        runs = withheld == Reason.HYGIENE
        # A tank that is nearly hot starts no charge unless its setpoint leads it well.
        run_c = max(settings.hygiene_c, settings.max_c)
        options_c[NORMAL_OPTION] = np.where(runs, run_c, self._own_c(withheld.size))
        booked = withheld == Reason.BOOKING
        options_c[NORMAL_OPTION, booked] = self.booked.setpoint_c[booked]
        return Options(
            setpoint_c=options_c,
            normal_c=np.full(withheld.size, settings.normal_c),
            standing_c=self.standing_c,
            cold=self.watch.cool,
            warm=slot.tank_c > settings.max_c + 2,
            changed_lately=np.broadcast_to(slot.tank_devices.write_too_soon, withheld.shape),
            last_write=self._writes_to_spend(slot) < 2,
            withheld=withheld,
            must_stay_warm=self.hygiene.must_stay_warm,
        )

    def _send(self, slot: Slot, options: Options, drawn: Draw) -> Commands:
        changed = options.changes[drawn.option, np.arange(drawn.option.size)] & ~self.watch.manual
        self._writes_s[changed] = np.roll(self._writes_s[changed], -1, axis=1)
        self._writes_s[changed, -1] = self._time_s = slot.time_s
        if self._reopened:
            self._split |= changed
            self.watch.dials.expect_late(changed, options.standing_c)
        self.sent_c = drawn.setpoint_c
        fixed = np.isin(options.withheld, (Reason.HYGIENE, Reason.BOOKING))
        mode = np.where(options.withheld == Reason.HYGIENE, BOOST, options.mode[NORMAL_OPTION])
        drawn = replace(
            drawn,
            mode=np.where(fixed, mode, drawn.mode),
            probabilities=np.where(fixed[:, None], np.eye(len(MODES))[mode], drawn.probabilities),
        )
        present = self._tanks.present
        has_one = present & slot.known & ~np.asarray(slot.tank_devices.read_only)
        return drawn.commands(slot, self._slot_s).only(has_one)

    def _writes_to_spend(self, slot: Slot) -> Floats:
        kept = self.hygiene.writes_to_keep(slot.time_s) + self.booked.writes_to_keep
        return self.writes_left(slot) - kept

    def writes_left(self, slot: Slot) -> Floats:
        made = (self._writes_s > slot.time_s - DAY_S).sum(axis=1)
        left: Floats = self._settings.writes_per_day - made
        return np.minimum(left, slot.tank_devices.writes_left)

    def _uniform(self, slot: Slot) -> Floats:
        return uniform_draws(slot.roster.keys, self._seed, slot.time_s, STREAM)
