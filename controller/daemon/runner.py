"""One ensemble's blocking work: its controller, its log lines and its state file.

After start-up, all of it runs on the daemon's one worker thread.
"""

import json
import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import partial

import numpy as np

from controller.base import Floats, InputError
from controller.daemon import report
from controller.daemon.storage.ledger import Ledger
from controller.daemon.storage.market import Market
from controller.daemon.storage.store import Store
from controller.daemon.view.homes import HomesView
from controller.daemon.view.past_day import PastDay
from controller.daemon.view.prospects import Prospects
from controller.ensemble.controller import Committed, Controller, Outside, Planned, Report
from controller.ensemble.dispatch.commands import Commands
from controller.ensemble.homes.buildings import Buildings
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.standard import rooms_of, tanks_and_rooms, tanks_of
from controller.ensemble.outside.limits import NO_LIMITS, Limits
from controller.ensemble.planning.load import Loads
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.ensemble.savings.holdout import Saving
from controller.ensemble.savings.limit_records import Usage
from controller.formats.messages import lines
from controller.formats.messages.booking_controls import Bookable
from controller.formats.messages.home_assistant import Shown, ShownHome
from controller.formats.messages.outputs import mark, money_body, plan_payload, rounded
from controller.formats.stored import ensemble_state
from controller.formats.stored.model_file import configured_model
from controller.formats.stored.schema import Meta, State
from controller.settings import EnsembleSettings, Settings

log = logging.getLogger(__name__)

HOMES_IN_PLAN = 200  # InfluxDB has every home's estimate


@dataclass(frozen=True)
class Served:
    """What stood behind the plan that was last published. Other threads may read it."""

    time_s: float
    limits: Limits
    usage: Usage
    power_kw: Floats  # as forecast


class Runner:
    def __init__(
        self, name: str, settings: Settings, store: Store | None, loads: Loads = tanks_and_rooms
    ) -> None:
        self.name, self._settings, self._store, self._loads = name, settings, store, loads
        self.report: dict[str, object] = {}  # of the last slot, for the status
        self.plan = ""  # likewise, as its message
        self.view: HomesView | None = None  # likewise; None during a slot, to free its memory
        self.served: Served | None = None
        self.prospects: Prospects | None = None
        self.past = PastDay(len(settings.ensembles))
        self.limits, self.usage, self.power_forecast = NO_LIMITS, Usage(), PowerForecast()
        self.sent, self._steering, self._outdated = 0, True, False
        self._split = False  # whether some homes got a second command in this slot
        self._market, self.currency = Market(), settings.ensembles[name].tariff.currency or "EUR"
        self.ledger = Ledger(name, store) if store else None
        self._ended_days: list[date] = []
        self._in_plan: dict[str, object] = {}
        self._saving: Saving | None = None
        self._slot: Slot | None = None
        self.committed: Committed | None = None  # in the slot that runs
        self._roster: tuple[Roster, Meta] | None = None
        self._trusted, self._failure = True, ""
        model = configured_model(settings, name)
        stored = store.load(f"ensemble-{name}", self._restored) if store else None
        self.resumed = stored is not None
        self.intake, self.controller = stored or self._fresh()
        self.restored = self.intake.buildings.roster() if settings.web else None  # until a slot
        if stored:
            log.info(
                "ensemble %s resumes with %d buildings", name, len(self.intake.buildings.roster())
            )
            if store and settings.web:
                names = self.intake.buildings.roster().names
                store.load(f"past-{name}", partial(self.past.restore, names=names))
        elif model:
            rooms_of(self.controller.loads).start_from(model)
            log.info("ensemble %s starts from %s", name, settings.ensembles[name].model)

    def reconfigure(self, settings: Settings) -> None:
        """The controller is replaced at the next slot, so that a limit can still amend this one."""
        was, self._settings = self._settings, settings
        self._outdated |= (was.ensembles[self.name], was.seed) != (self._own, settings.seed)

    @property
    def slot(self) -> Slot:
        assert self._slot
        return self._slot

    @property
    def _own(self) -> EnsembleSettings:
        return self._settings.ensembles[self.name]

    @property
    def slot_end_s(self) -> float:
        return self.slot.time_s + self._settings.slot_s

    def serves(self, now_s: float) -> bool:
        """Whether the slot that runs at this time was served whole."""
        return self.view is not None and self.slot.time_s <= now_s < self.slot_end_s

    def observe(self, slot: Slot, market: Market, shared: bool = False) -> Planned:
        if self._outdated:
            controller = self._fresh()[1]
            controller.restore(self.controller.snapshot())
            self.controller, self._outdated = controller, False
        self._slot, self._market, self.view = slot, market, None
        self.committed = self.restored = None
        self.limits = market.limits.get(self.name, NO_LIMITS)
        # The twins know little of a slot with two setpoints, so the one before is the least.
        least_kw, self._split = self.usage.baseline_kw * self._split, False
        self.usage, self.sent, self.power_forecast = Usage.of(slot, 0.0), 0, PowerForecast()
        planned = self.controller.observe(slot, self._outside(shared))
        self._slot, self.currency = planned.slot, planned.currency
        usage = Usage.of(slot, self.controller.estimator.spared_kw)
        self.usage = replace(usage, baseline_kw=max(usage.baseline_kw, least_kw))
        return planned

    def reopen(self, market: Market, shared: bool) -> Planned:
        assert self.committed
        self._market, self.limits = market, market.limits.get(self.name, NO_LIMITS)
        return self.committed.reopen(self._outside(shared))

    def _outside(self, shared: bool) -> Outside:
        return Outside(*self._market.of(self.name, self._own), self.limits, shared)

    def amend(self, drawn: Commands, now_s: float) -> Commands:
        """Returns those of a second draw that are news."""
        assert self.view
        whole, changes = self.view.commands.amended(drawn, now_s)
        self.view = replace(self.view, commands=whole)
        self._split |= bool(changes.names)
        return changes

    def conclude_again(self) -> None:
        assert self.view
        assert self.committed
        self._show(self.view.commands, self.committed.publish())

    def release(self, now_s: float) -> Commands:
        """For a stop. Unlike the rest, this runs on the event loop, and changes nothing."""
        now_s = max(now_s, self.intake.closed_s)
        commands = self.controller.release(self.intake.buildings.roster(), now_s)
        return commands.only(self.intake.known(now_s))

    def replan(self, market: Market) -> None:
        try:
            self.controller.planner.solve(*market.of(self.name, self._own))
        except Exception:
            log.debug("solving for %s failed; its next slot will say so", self.name, exc_info=True)
        self.save()

    def conclude(self, sent: int, steering: bool = True) -> PowerForecast:
        assert self.committed
        if self.ledger and (entry := self.committed.planned.entry):
            given = self.slot, self._settings.slot_s, entry, self._own.timezone, self.currency
            self._ended_days = self.ledger.book(*given)
        found, self.sent, self._steering = self.committed.publish(), sent, steering
        if self._settings.observe_only:
            self.committed.forgo(found)
        elif not sent:
            self.controller.forget_commands()
        self._show(self.committed.commands, found)
        return self.power_forecast

    def _show(self, commands: Commands, found: Report) -> None:
        assert self.committed
        controller, settings, slot, sent = self.controller, self._settings, self.slot, self.sent
        power_forecast, self._saving = found.forecast, controller.holdout.saving()
        self.power_forecast = power_forecast
        self.view = view = HomesView(
            slot=slot,
            slot_s=settings.slot_s,
            commands=commands,
            sent=sent > 0,
            totals=controller.estimator.totals(len(slot.roster)),
            plans=found.homes,
            power_forecast=power_forecast,
            currency=self.currency,
            uses_surplus=self._own.tariff.pays_for_export,
            learned=tuple(load.learned() for load in controller.loads),
            findings=self.committed.findings(),
            nouns={load.name: load.noun for load in controller.loads},
        )
        tanks, warming = tanks_of(controller.loads), rooms_of(controller.loads).warming(slot)
        needed_s = tanks.dispatcher.booked.needed_s if tanks else None
        self.prospects = Prospects(slot, commands, warming, needed_s, settings.slot_s)
        if settings.web:
            self.past.add(view)
        self.report = (
            report.of_slot(controller, view, sent, self._steering)
            | {"shortfall": report.shortfall(controller, slot, settings.slot_s, power_forecast)}
            | report.of_homes(view)
            | report.of_kinds(self._own, slot)
            | report.of_prices(self._own, self.committed.planned.outside.prices)
            | self._money(slot, report.HOMES_IN_STATUS)
        )
        self._in_plan = self._money(slot, HOMES_IN_PLAN)
        self._log_health()

    def note_plan(self, time_s: float, more: dict[str, object]) -> str:
        self.served = Served(time_s, self.limits, self.usage, self.power_forecast.power_kw)
        given = self.usage, self.sent, self.power_forecast, self._in_plan | more
        self.plan = plan_payload(time_s, self._settings.slot_s, *given)
        return self.plan

    def announced(self) -> dict[str, str]:
        """The messages of the homes that Home Assistant is shown, by name."""
        view, wanted = self.view, self._settings.home_assistant
        if not (view and wanted):
            return {}
        rows, names = (
            np.flatnonzero(view.slot.known[: wanted.max_buildings]),
            view.slot.roster.names,
        )
        bodies = zip(rows.tolist(), view.details(rows), strict=True)
        return {names[row]: json.dumps(body) for row, body in bodies}

    def shown(self) -> Shown:
        slot, wanted = self.slot, self._settings.home_assistant
        *_, rough = self.controller.estimator.totals(len(slot.roster)) > 0
        names = slot.roster.names[: wanted.max_buildings if wanted else 0]
        homes = list(map(ShownHome, names, slot.tank_only, rough, self._bookable(len(names))))
        return Shown(self.name, self.currency, self._own.cooling is not None, rough.any(), homes)

    def _bookable(self, homes: int) -> Iterator[Bookable]:
        slot, tank = self.slot, self._own.hot_water
        for row in range(homes):
            high_c = float(slot.own_band_c[1, row]) if slot.cools[row] else None
            tank_c = tank.normal_c if tank and not np.isnan(slot.tank_c[row]) else None
            low_c = float(slot.roster.comfort_min_c[row])
            yield Bookable(low_c, high_c, tank_c, not slot.tank_only[row])

    def _money(self, slot: Slot, most_homes: int) -> dict[str, object]:
        estimator = self.controller.estimator
        by_home = estimator.of_homes(slot.roster.names, most_homes)
        body = money_body(self._saving, estimator.of_ensemble(), by_home)
        return body | {"currency": self.currency}

    def _log_health(self) -> None:
        health, failure = self.controller.health(), self.controller.failure
        if failure and repr(failure) != self._failure:
            log.error("solving for %s failed; all go to normal", self.name, exc_info=failure)
        if health.trusted != self._trusted:
            verdict = "is trusted again" if health.trusted else "predicts badly; all go to normal"
            log.warning("the model of ensemble %s %s: %s", self.name, verdict, health)
        self._trusted, self._failure = health.trusted, repr(failure)

    def points(self, commands: Commands) -> Iterator[str]:
        slot, sent, power_forecast = self.slot, self.sent, self.power_forecast
        estimator = self.controller.estimator
        totals, estimate = estimator.totals(len(slot.roster)), estimator.of_ensemble()
        cost, saving, _, potential, observed_days, _, kwh, rough = totals
        potential = np.where(observed_days > 0, potential, np.nan)
        rough = np.where(rough, 1.0, np.nan)
        money = {"cost": cost, "estimated_saving": saving, "potential_saving": potential}
        yield from lines.slot_lines(self.name, slot, **money, kwh=kwh, rough=rough)
        key = lines.series("estimate", ensemble=self.name)
        yield lines.line(key, rounded(estimate), slot.time_s)
        if sent or self._settings.observe_only:
            yield from lines.command_lines(self.name, commands, "" if sent else lines.PROPOSED)
        yield from lines.modes_lines(self.name, commands)
        yield from lines.plan_lines(self.name, slot.time_s, self._settings.slot_s, power_forecast)
        health = asdict(self.controller.health())
        yield lines.line(lines.series("model", ensemble=self.name), health, slot.time_s)
        if self._saving:
            key = lines.series("savings", ensemble=self.name)
            yield lines.line(key, rounded(self._saving) | mark(estimate.rough), slot.time_s)
        while self.ledger and self._ended_days:
            yield from self.ledger.lines_of(self._ended_days.pop())

    def save(self) -> None:
        slot = self._slot
        if self._store and slot:
            if not self._roster or self._roster[0] is not slot.roster:
                self._roster = slot.roster, ensemble_state.roster_meta(slot.roster)
            meta = {"slot_s": self._settings.slot_s, "time_s": slot.time_s} | self._roster[1]
            arrays = self.controller.snapshot() | ensemble_state.slot_arrays(slot)
            self._store.save(f"ensemble-{self.name}", meta, arrays)

    def shut(self) -> None:
        """At a stop. A crash costs the page its last day, which spares the disk each slot."""
        if self.ledger:
            self.ledger.shut()
        if self._store and self._slot and self._settings.web:
            self._store.save(f"past-{self.name}", *self.past.state(self._slot.roster.names))

    def _fresh(self) -> tuple[Intake, Controller]:
        settings, own = self._settings, self._settings.ensembles[self.name]
        intake = Intake(self.name, own, settings.slot_s)
        return intake, Controller(own, settings.slot_s, settings.seed, self._loads)

    def _restored(self, meta: Meta, arrays: State) -> tuple[Intake, Controller]:
        if meta["slot_s"] != (slot_s := self._settings.slot_s):
            raise InputError(f"was learned with slot_s = {meta['slot_s']}, not {slot_s}")
        intake, controller = self._fresh()
        meta, arrays = ensemble_state.without_departed(meta, arrays, controller.keys_by_home())
        with intake.buildings.without_limit():
            _rejoin(intake.buildings, meta)
        ensemble_state.resume(intake, meta, arrays)
        controller.restore(arrays)
        return intake, controller


def _rejoin(buildings: Buildings, meta: Meta) -> None:
    for name in meta["names"]:
        buildings.join(name)
    for name, profile in ensemble_state.stored_profiles(meta).items():
        try:
            buildings.set_profile(name, profile)
        except InputError as error:
            log.warning("%r is opted out until it sends a profile that fits: %s", name, error)
            buildings.opt_out(name)
    for name, bounds_c in meta["bounds_c"].items():
        for key, value_c in bounds_c.items():
            try:
                buildings.set_bound(name, key, value_c)
            except InputError as error:
                log.warning("the %s that was set for %r no longer fits: %s", key, name, error)
    for name, key, booking in ensemble_state.stored_bookings(meta):
        try:
            buildings.book(name, key, booking)
        except InputError as error:
            log.warning("the booking %r of %r no longer fits: %s", key, name, error)
    for name in meta["switched_off"]:
        buildings.switch(name, off=True)
