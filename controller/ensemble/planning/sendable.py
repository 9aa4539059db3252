"""One course of setpoints that a plan may take, each of which a home can really be sent."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, Ints
from controller.ensemble.homes.hardware import DeviceLimits
from controller.ensemble.homes.modes import SAME_K
from controller.ensemble.planning.anchors import Anchors
from controller.ensemble.planning.horizon import CHANGE_LOG_ODDS, Problem
from controller.markov.grid import between
from controller.markov.modal import Policy

SWING_FADES_H = 2.0
NORMAL = 1  # among the options, after the standing one


@dataclass(frozen=True)
class Sendable:
    """What the devices and the safety rules leave of a plan's setpoints. Arrays go by the home."""

    normal_c: Floats
    low_c: Floats
    high_c: Floats
    lead_k: Floats  # of a setpoint over the temperature; the normal one may always be had
    reading_c: Floats  # NaN where the plan's own temperature is to be shown as it is
    writes_per_day: Floats
    devices: DeviceLimits | None = None
    held_s: float = 0.0  # between two changes
    # For some rows and slots, how far the normal setpoint and the top will have risen from now.
    risen_k: Callable[[Ints, int], Floats] | None = None

    def of(self, rows: Ints) -> "Sendable":
        own = {key: each[rows] for key, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, devices=self.devices and self.devices.of(rows), **own)  # type: ignore[arg-type]

    def risen(self, normal_k: Floats, top_k: Floats) -> "Sendable":
        low_c, high_c = self.low_c + normal_k, self.high_c + top_k
        return replace(self, normal_c=self.normal_c + normal_k, low_c=low_c, high_c=high_c)

    def nearest_c(self, wanted_c: Floats, temperature_c: Floats) -> Floats:
        top_c = np.fmin(self.high_c, np.fmax(temperature_c + self.lead_k, self.normal_c))
        if self.devices:
            return self.devices.snapped(wanted_c, self.low_c, top_c).round(2)
        return wanted_c.clip(self.low_c, top_c)


@dataclass(frozen=True)
class Course:
    """Some homes of one group. In each slot they take the option that is the likeliest."""

    problem: Problem
    policy: Policy
    anchors: Anchors
    sendable: Sendable
    reading_k: Floats  # what the sensor shows in each state, above the anchor
    risen_k: Floats  # as from `Sendable`, (2, homes, slots)

    def follow(self, steps: range, mass: Floats, sent_c: Floats, steered: Bools) -> Floats:
        """The setpoints and the temperatures, (2, homes, slots). `mass` is (homes, states)."""
        problem, sendable, homes = self.problem, self.sendable, np.arange(sent_c.size)
        found = np.empty((2, sent_c.size, len(steps)))
        slot_s = problem.slot_h * HOUR_S
        held, day = int(np.ceil(sendable.held_s / slot_s)), round(DAY_S / slot_s)
        changed = np.zeros(found.shape[1:], dtype=bool)
        # The plan smooths a thermostat's swing away, so it is led in from the reading.
        swing_k = np.nan_to_num(sendable.reading_c - self.anchors.anchor_c - mass @ self.reading_k)
        for ahead, step in enumerate(steps):
            now_c = self.anchors.anchor_c + mass @ self.reading_k
            now_c += swing_k * np.exp(-ahead * problem.slot_h / SWING_FADES_H)
            later = sendable.risen(*self.risen_k[:, :, ahead])
            # A thermostat's own step overwrites whatever it holds.
            stepped = self.risen_k[0, :, ahead] != self.risen_k[0, :, max(ahead - 1, 0)]
            sent_c = np.where(stepped, later.normal_c, sent_c)
            if ahead >= max(held, 1):
                left = sendable.writes_per_day - changed[:, max(ahead - day, 0) :].sum(axis=1)
                free = steered & (left >= 1) & ~changed[:, ahead + 1 - held : ahead].any(axis=1)
                next_c = np.where(
                    free, self._likeliest_c(later, step, mass, now_c, sent_c, left), sent_c
                )
                changed[:, ahead], sent_c = np.abs(next_c - sent_c) > SAME_K, next_c
            found[:, :, ahead] = sent_c, now_c
            rung, up = between(problem.aims_k, self.anchors.aim_k(sent_c))
            on_rungs = np.zeros((homes.size, problem.aims_k.size, mass.shape[1]), np.float32)
            on_rungs[homes, rung] = mass * (1 - up[:, None])
            on_rungs[homes, rung + 1] = mass * up[:, None]
            mass = problem.steps[step].kernel.carry_each(on_rungs).sum(axis=1)
        return found

    def _likeliest_c(
        self,
        sendable: Sendable,
        step: int,
        mass: Floats,
        now_c: Floats,
        standing_c: Floats,
        writes_left: Floats,
    ) -> Floats:
        problem, homes = self.problem, np.arange(now_c.size)
        wanted_c = [standing_c, sendable.normal_c, self.anchors.setpoint_c(problem.aims_k[:, None])]
        options_c = sendable.nearest_c(np.vstack(wanted_c), now_c)
        aims_k, q = self.anchors.aim_k(options_c), self.policy.q[step] @ mass.T
        rung, up = between(problem.aims_k, aims_k)
        cost = ((1 - up) * q[rung, homes] + up * q[rung + 1, homes]) / self.policy.gamma
        changes = np.abs(options_c - standing_c) > SAME_K
        too_cold = mass @ problem.barred(step, feared=False) > 0.5
        barred = too_cold & (aims_k < problem.aims_k[problem.hold] - SAME_K)
        barred |= changes & (writes_left < 2)  # the last write is for the way back
        barred[NORMAL] = False
        best = np.where(barred, np.inf, cost + CHANGE_LOG_ODDS * changes).argmin(axis=0)
        return np.where(changes[best, homes], options_c[best, homes], standing_c)
