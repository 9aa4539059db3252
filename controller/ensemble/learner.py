"""Learns an ensemble's model from each slot: the homes' states, the prior, and the counts."""

import numpy as np

from controller.base import HOUR_S, Bools, Floats, Ints
from controller.ensemble import modes
from controller.ensemble.chain import Chain
from controller.ensemble.durable import Durable, State
from controller.ensemble.fit import fit_physics
from controller.ensemble.history import History
from controller.ensemble.intake import Slot
from controller.ensemble.model import Model
from controller.ensemble.modes import NORMAL
from controller.ensemble.observer import Observer
from controller.ensemble.physics import Physics, cold_start
from controller.ensemble.weather import Climate, Forecast
from controller.settings import EnsembleSettings

REFIT_SLOTS = 24


class Learner(Durable):
    STORED = ("chain", "climate", "observer", "_history", "_last_s", "_slots")

    def __init__(
        self,
        settings: EnsembleSettings,
        slot_s: int,
        prior: Physics | None = None,
        *,
        fits: bool = True,
        counts: bool = True,
    ) -> None:
        """`fits` and `counts` switch off either kind of learning, to measure what it is worth."""
        self._settings, self._slot_s, self._fits = settings, slot_s, fits
        self._prior = prior or cold_start(settings, slot_s / HOUR_S)
        self.chain = Chain(self._prior, self._setpoints_k(bool(settings.schedule)), counts)
        self.climate, self.observer, self._history = Climate(slot_s), Observer(), History()
        self._last_s = -np.inf
        self._slots = 0

    def state(self) -> State:
        return super().state() | {"prior": self._prior.as_numbers()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._prior = Physics.from_numbers(state["prior"]).configured(self._settings)

    def start_from(self, model: Model) -> None:
        self._prior = model.physics.configured(self._settings)
        for counts, table in zip(
            self.chain.counts, (model.duty_counts, model.room_counts), strict=True
        ):
            counts.table = table.copy()
        self.chain.refresh(self._prior)

    def learn(self, slot: Slot, live: Bools, mode: Ints, forecast: Forecast) -> None:
        """`mode` is the one in force during the slot, or −1 where that is not known."""
        reported_c = slot.outdoor_c[slot.measured & ~np.isnan(slot.outdoor_c)]
        outdoor_c = float(np.median(reported_c)) if reported_c.size else np.nan
        drivers = self.climate.observe(slot.time_s, outdoor_c, forecast)
        physics = self.chain.physics
        follows_on = slot.time_s - self._last_s == self._slot_s
        moves = self.observer.update(slot, live, follows_on, physics, drivers)
        self._last_s = slot.time_s
        self._history.add(slot, moves.sound, mode != NORMAL, drivers)

        rows = np.flatnonzero(moves.sound & (mode >= 0))
        if rows.size:
            normal_c = slot.roster.normal_c
            state = np.stack([moves.room_c, moves.structure_c]) - normal_c
            self.chain.count(
                mode[rows],
                state[:, rows],
                physics.load(moves.room_c[rows], drivers),
                float(physics.cop_ratio(drivers)),
                moves.duty[rows],
                (moves.next_room_c - normal_c)[rows],
            )
        self.chain.scorecard.judge(int(moves.surprised.sum()), int(moves.sound.sum()))
        self._slots += 1
        setpoints_k = self._setpoints_k(slot.roster.schedules.has_setbacks)
        if self._slots % REFIT_SLOTS == 0 or (setpoints_k != self.chain.setpoints_k).any():
            self.chain.setpoints_k = setpoints_k
            fitted = fit_physics(self._history.record(), self._prior) if self._fits else physics
            self.chain.refresh(fitted)

    def _setpoints_k(self, setbacks: bool) -> Floats:
        settings = self._settings
        coast_c = -np.inf
        if modes.coasts_at_edge(settings.emitter, setbacks):
            coast_c = settings.comfort_min_c - modes.EDGE_BELOW_BAND_K
        boost_c = settings.comfort_max_c + modes.BOOST_ABOVE_BAND_K[settings.emitter]
        return np.array([coast_c - settings.normal_c, 0, max(boost_c - settings.normal_c, 0)])
