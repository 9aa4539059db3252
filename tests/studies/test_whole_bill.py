"""Hot water, panels and the home's own peak in closed loop, and the bill by its parts."""

from dataclasses import replace

import numpy as np
import pytest

from controller.ensemble.controller import Controller
from controller.formats.tables.table import Hints
from controller.settings import EnsembleSettings
from simulator.homes import FleetSpec, build_homes
from simulator.units import DAY_S
from studies.backtest import run_references
from studies.bill import bill
from studies.closed_loop import run_controller
from studies.scenario import Scenario
from studies.score import score
from studies.thermostats import Programme
from studies.world import load_world
from tests.wire import T0

MARCH_S = T0 + 66 * DAY_S
FEES = {"fee_per_kwh": 0.15}


def whole(start_s=T0, days=4, learn_days=2, homes=6, panels_kw=0.0, **keys):
    world = load_world(start_s, start_s + (days + learn_days) * DAY_S, None, None, Hints(), 0)
    spec = FleetSpec(homes, whole_home=True, panels_kw=panels_kw, panels_share=0.5)
    return Scenario(build_homes(spec), world, EnsembleSettings(hot_water={}, **keys), learn_days)


def plain(scenario):
    homes = scenario.homes.spec.homes
    return Programme(np.full(homes, 20.4), np.zeros((672, homes))).trace(scenario)


def steered(scenario, **told):
    settings = EnsembleSettings(**scenario.settings.model_dump() | told)
    own_c = np.full(scenario.homes.spec.homes, 20.4)
    told_so = replace(scenario, settings=settings)
    return run_controller(told_so, own_c, Controller(settings), lambda: None)


def test_the_bill_by_its_parts_is_what_the_meter_would_be_charged():
    tariff = FEES | {"export_factor": 0.5, "export_per_kwh": -0.01, "peak_per_kw_month": 31.0}
    short = whole(MARCH_S, days=2, learn_days=0, homes=2, panels_kw=10, tariff=tariff)
    trace = plain(short)
    trace = replace(trace, released_kwh=0 * trace.power_kw, tank_released_kwh=0 * trace.power_kw)
    spot, grid_kw, parts = short.spot_per_mwh[:, None] / 1000, trace.grid_kw, bill(trace, short)
    energy = (grid_kw * np.where(grid_kw > 0, spot + 0.15, spot / 2 - 0.01)).sum(axis=0) / 4
    assert (grid_kw < 0).any()
    assert parts.whole == pytest.approx(energy + 2 * grid_kw.max(axis=0))
    assert parts.peak == pytest.approx(2 * (grid_kw.max(axis=0) - trace.others_kw.max(axis=0)))
    assert parts.hot_water[1] == pytest.approx(trace.hot_water_kw[:, 1] @ (spot[:, 0] + 0.15) / 4)


@pytest.mark.slow
def test_hot_water_costs_less_with_no_cool_shower_no_heater_and_few_writes():
    short = whole()
    theirs, ours = plain(short), steered(short).trace
    before, after = score(theirs, short), score(ours, short)
    assert after.hot_water_cost < 0.85 * before.hot_water_cost
    assert after.cool_water_percent <= before.cool_water_percent + 0.2
    assert after.below_kh_day <= before.below_kh_day + 0.1
    cycles = theirs.immersion_kw.any(axis=0)
    assert not cycles.all()
    assert not ours.immersion_kw[:, ~cycles].any()
    assert list(ours.tank_c.max(axis=0) >= 59) == list(theirs.tank_c.max(axis=0) >= 59)
    written = (np.diff(ours.tank_setpoint_c, axis=0) != 0).cumsum(axis=0)
    assert (written[96:] - written[:-96]).max() <= 6


@pytest.mark.slow
def test_homes_with_panels_are_found_and_use_their_own_surplus():
    short = whole(MARCH_S, days=8, panels_kw=6, tariff=FEES | {"export_factor": 1})
    run, has_panels = steered(short), short.homes.panels_kw > 0
    assert list(run.controller.surroundings.meters.export_kw > 1) == list(has_panels)
    traces = run.trace, steered(short, tariff=FEES).trace
    ours, blind = (bill(trace, short).heating for trace in traces)
    exported, exported_blind = (-trace.grid_kw.clip(max=0).sum() for trace in traces)
    assert exported < 0.8 * exported_blind
    assert ours[has_panels].sum() < 0.995 * blind[has_panels].sum()
    # These days are dull, and a home with little surplus only breaks even.
    assert (ours < 1.005 * blind)[has_panels].all()
    assert ours[~has_panels].sum() == pytest.approx(blind[~has_panels].sum(), rel=0.02)


@pytest.mark.slow
def test_a_peak_charge_keeps_a_homes_own_peaks_down():
    # A home's peak is mostly chance, so it takes many homes to show the plan's part.
    # Six days bear 6/31 of a month's charge. The controller is told what they really bear.
    short = whole(tariff=FEES | {"peak_per_kw_month": 10 * 31 / 6}, days=6, homes=24)
    # A unit's own cycle is a peak that no plan can move, so only two of these homes have one.
    short.homes.tanks.legionella_slot[:] = [244, 488] + [-1] * 22
    blind = steered(short, tariff=FEES).trace
    charged = steered(short, tariff=FEES | {"peak_per_kw_month": 10}).trace
    assert bill(charged, short).peak.sum() < 0.9 * bill(blind, short).peak.sum()
    assert bill(charged, short).whole.sum() < bill(blind, short).whole.sum()


@pytest.mark.slow
def test_a_cap_keeps_a_homes_own_peaks_down():
    short = whole(tariff=FEES, days=6)
    short.homes.tanks.legionella_slot[:] = 244, 488, -1, -1, -1, -1
    blind = steered(short, tariff=FEES).trace
    capped = steered(short, tariff=FEES, home_max_kw=3.5).trace
    assert (capped.grid_kw > 3.5).sum() < 0.7 * (blind.grid_kw > 3.5).sum()


@pytest.mark.slow
def test_no_controller_beats_the_bound_of_a_whole_home():
    tariff = FEES | {"export_factor": 1, "peak_per_kw_month": 3.3}
    short = whole(MARCH_S, days=3, learn_days=1, homes=2, panels_kw=6, tariff=tariff)
    known = run_references(short)
    run = run_controller(short, known.programme.own_c, Controller(short.settings), lambda: None)
    costs = {name: bill(trace, short).heating for name, trace in known.traces.items()}
    assert (costs["bound"] < np.minimum(costs["rule"], bill(run.trace, short).heating)).all()
    assert costs["rule"].sum() < costs["thermostats"].sum()
