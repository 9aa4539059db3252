"""An ensemble's homes as its last slot left them. Nothing in it changes, so any thread may read."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from controller.base import HOUR_S, Bools, Floats, Ints, rfc3339
from controller.daemon.problems import of_home, urgency
from controller.daemon.view import bands
from controller.ensemble.dispatch.commands import FAULTS, REASONS, Commands, Reason
from controller.ensemble.homes.modes import MODES
from controller.ensemble.homes.slot import HVAC_MODES, QUANTITIES, Slot
from controller.ensemble.homes.wishes import Wishes
from controller.ensemble.planning.home_plans import HomePlans
from controller.ensemble.planning.load import Learned
from controller.ensemble.planning.planner import HORIZON_SLOTS
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.ensemble.savings.estimate import Estimate
from controller.ensemble.watchdog.ailments import Findings
from controller.formats.messages import outputs
from controller.formats.messages.explanations import AHEAD_H, NO_ROOM, Circumstances, explanation

Body = dict[str, Any]

SHORT_K = 0.15  # less than this outside the band may be the sensor's noise
AHEAD_K = 0.5
ALSO_IN_DETAIL = ("why", "fault", "cold", "warm", "cools", "tank_only", "estimate", "problems")
BAND = ("comfort_min_c", "comfort_max_c", "normal_c")


@dataclass(frozen=True)
class HomesView:
    slot: Slot
    slot_s: int
    commands: Commands  # for the homes that the slot knows
    sent: bool
    totals: Floats  # as from `Estimator.totals`
    plans: HomePlans | None
    power_forecast: PowerForecast
    currency: str
    uses_surplus: bool
    learned: tuple[Learned, ...]  # by each load
    findings: Findings
    nouns: dict[str, str]  # of the loads, by name

    def has(self, key: str) -> Bools:
        found = (homes for ailment, homes in self.findings.items() if ailment.key == key)
        return next(found, np.zeros_like(self.slot.known))

    def row(self, name: str) -> int | None:
        names = self.slot.roster.names
        row = names.index(name) if name in names else None
        return row if row is not None and self.slot.known[row] else None

    def worst_first(self, search: str = "") -> Ints:
        """The rows whose names hold the text: faults, the uncomfortable, then the least saved."""
        if not search:
            return self._ranked
        text = search.casefold()
        matches = np.array([text in name.casefold() for name in self.slot.roster.names], dtype=bool)
        return np.asarray(self._ranked[matches[self._ranked]])

    def summary(self, row: int) -> Body:
        """What a list of homes shows of one."""
        slot, commands, index = self.slot, self.commands, self._index[row]
        now, short = self._circumstances(row), bool(self._short_k[row])
        body: Body = {
            "indoor_c": outputs.number(slot.indoor_c[row]),
            "cold": short and not now.cools,
            "warm": short and now.cools,
            "cools": now.cools,
            "tank_only": bool(slot.tank_only[row]),
            "power_kw": outputs.number(slot.power_kw[row]),
            "tank_c": outputs.number(slot.tank_c[row]),
            "age_s": outputs.number(slot.age_s[row]),
            **self._decision("room", commands, index, now),
            "estimate": outputs.rounded(Estimate.of(*self.totals[:, row].tolist())),
            "problems": of_home(each for each, homes in self.findings.items() if homes[row]),
        }
        if slot.tank_only[row]:
            body["why"] = NO_ROOM
        for name, own in self._other_loads(row).items():
            body[name] = self._decision(self.nouns[name], own, 0, now)
        return body

    def details(self, rows: Ints, wishes: Sequence[Wishes] = ()) -> list[Body]:
        """Each home's last command, its readings and band, and what the plan expects of it.

        The plan follows these `wishes`, or else those that the slot knew.
        """
        wishes = wishes or [Wishes.in_slot(self.slot, row) for row in rows.tolist()]
        nothing = dict.fromkeys(("setpoint_c", "indoor_c", "power_kw"), np.empty((rows.size, 0)))
        expected = self.plans.expected(rows, wishes) if self.plans else nothing
        start_s = self.slot.time_s + self.slot_s * np.arange(expected["setpoint_c"].shape[1])
        head = {"time": rfc3339(self.slot.time_s), "step_s": self.slot_s}
        found = []
        for number, row in enumerate(rows.tolist()):
            arrays = {key: values[number] for key, values in expected.items()}
            if not self.slot.measured[row]:
                arrays = {key: values[:0] for key, values in arrays.items()}
            if not self.slot.has_room[row]:
                arrays["setpoint_c"] = arrays["indoor_c"] = nothing["indoor_c"][number]
            ahead_s = start_s[: arrays["setpoint_c"].size]
            arrays["comfort_min_c"] = bands.ahead_c(self.slot.roster, row, wishes[number], ahead_s)[
                0
            ]
            plan = head | {key: outputs.numbers(values, 2) for key, values in arrays.items()}
            found.append(self._detail(row) | {"plan": plan})
        return found

    def band(self, row: int, wishes: Wishes) -> Body:
        """From this slot on, also without a plan and beyond it."""
        time_s = self.slot.time_s + self.slot_s * np.arange(HORIZON_SLOTS + 1)
        return bands.changes(self.slot.roster, row, wishes, time_s)

    def _detail(self, row: int) -> Body:
        slot, roster = self.slot, self.slot.roster
        own = replace(self.commands.at(self._index[row]), loads=self._other_loads(row))
        command, summary = json.loads(next(outputs.command_payloads(own))[1]), self.summary(row)
        for name in own.loads:
            command[name] |= summary[name]
        reading = {key: outputs.number(getattr(slot, key)[row]) for key in QUANTITIES}
        heating_c = roster.comfort_min_c[row], roster.comfort_max_c[row], roster.normal_c[row]
        band_c = np.where(slot.cools[row], roster.cooling_c[:, row], heating_c)
        band_c = np.where(slot.tank_only[row], np.nan, band_c)
        return {
            **command,
            **{key: summary[key] for key in ALSO_IN_DETAIL},
            **dict(zip(BAND, map(outputs.number, band_c), strict=True)),
            "learned": [sentence for each in self.learned for sentence in each(row)],
            "programme": outputs.programme_body(slot.roster.programmes.get(row)),
            "sent": self.sent,
            "reading": reading | {"age_s": outputs.number(slot.age_s[row])},
        }

    def _decision(self, load: str, commands: Commands, index: int, now: Circumstances) -> Body:
        mode, reason = int(commands.mode[index]), int(commands.reason[index])
        setpoint_c = float(commands.setpoint_c[index])
        chance = float(commands.probabilities[index, mode])
        why = explanation(load, mode, setpoint_c, reason, now, sent=self.sent, chance=chance)
        return {
            "mode": MODES[mode],
            "setpoint_c": setpoint_c,
            "reason": REASONS[reason],
            "why": why,
            "fault": reason in FAULTS,
        }

    def _circumstances(self, row: int) -> Circumstances:
        slot, ahead = self.slot, slice(AHEAD_H * HOUR_S // self.slot_s)
        per_kwh = self.power_forecast.price[ahead] / 1000
        now, later = (per_kwh[0], per_kwh.mean()) if per_kwh.size else (np.nan, np.nan)
        cools, (low_c, _, normal_c) = bool(slot.cools[row]), slot.band_c[:, row]
        ahead_k = (slot.indoor_c[row] - normal_c + slot.set_back_k[row]) * (-1 if cools else 1)
        return Circumstances(
            float(now),
            float(later),
            self.currency,
            limit_ahead=bool(np.isfinite(self.power_forecast.limit_kw[ahead]).any()),
            surplus=bool(self.uses_surplus and slot.grid_kw[row] < slot.power_kw[row]),
            setback=bool(not cools and low_c < slot.roster.comfort_min_c[row]),
            ahead=bool(ahead_k > AHEAD_K),
            lagging=bool(ahead_k < -AHEAD_K),
            cools=cools,
            unserved_cooling=bool(not cools and slot.hvac_mode[row] == HVAC_MODES["cool"]),
            heard=bool(np.isfinite(slot.age_s[row])),
            booked=bool(normal_c != slot.own_band_c[2, row] and not slot.roster.opt_out[row]),
            limit_now=bool(
                np.isfinite([*self.power_forecast.limit_kw[:1], slot.roster.home_max_kw[row]]).any()
            ),
            floor_now=bool(self.power_forecast.limit_min_kw[:1].any()),
        )

    def _other_loads(self, row: int) -> dict[str, Commands]:
        """One home's commands for them, by their names."""
        home, loads = self.slot.roster.names[row], self.commands.loads
        return {name: loads[name].at(at[home]) for name, at in self._indices.items() if home in at}

    @cached_property
    def _indices(self) -> dict[str, dict[str, int]]:
        return {
            name: {home: index for index, home in enumerate(commands.names)}
            for name, commands in self.commands.loads.items()
        }

    @cached_property
    def _index(self) -> Ints:
        """Of each known home's command."""
        return np.asarray(self.slot.known.cumsum() - 1)

    @cached_property
    def _short_k(self) -> Floats:
        """How far each home is too cold, or too warm, unless its occupants have chosen that."""
        short_k = self.slot.short_k
        by_choice = np.isin(self._reason, (Reason.MANUAL, Reason.OPT_OUT))
        return np.asarray(short_k * ((short_k >= SHORT_K) & ~by_choice))

    @cached_property
    def _reason(self) -> Ints:
        reason = np.full(len(self.slot.roster), Reason.STALE)
        reason[self.slot.known] = self.commands.reason
        return reason

    @cached_property
    def _urgency(self) -> Floats:
        """Of each home's worst fault, where less is more urgent. Those that need a person lead."""
        found = np.where(np.isin(self._reason, FAULTS), np.finfo(float).max, np.inf)
        for ailment, homes in self.findings.items():
            found[homes] = found[homes].clip(max=urgency(ailment.problem))
        return found

    @cached_property
    def _ranked(self) -> Ints:
        cost, saving, _, potential, *_ = self.totals
        share = (saving + potential) / np.abs(cost).clip(1e-9)
        order = np.lexsort((share, -self._short_k, self._urgency))
        return np.asarray(order[self.slot.known[order]])
