"""The most that any controller could save: a linear program a home, with perfect foresight.

Its only lever is ours, the heat that the day zone's thermostat calls for. It starts from the
thermostats' state, takes their hot water, and may use back-up heat or leave the band only where
and as far as they do.
"""

from collections.abc import Callable

import numpy as np

from simulator.homes import DAY_MAX_C
from simulator.program import Task, operate
from simulator.response import DAY, NIGHT, STORED, responses
from simulator.units import SLOT_H, SLOT_S, slots_of_week
from studies.scenario import Scenario
from studies.score import Trace, stored_heat_value
from studies.thermostats import Programme


def run_bound(
    scenario: Scenario, programme: Programme, plain: Trace, on_home: Callable[[], None]
) -> Trace:
    homes, weather, starts_s = scenario.homes, scenario.world.weather, scenario.scored_starts_s
    fleet = scenario.fleet(programme.own_c)
    for _ in zip(range(scenario.first_slot), programme.run(scenario, fleet), strict=False):
        pass
    models = responses(
        homes, weather, starts_s[0], starts_s.size, fleet.temperatures_c, fleet.emitted_kw
    )
    band_c = np.maximum(*(homes.lower_c[slots_of_week(starts_s + s)] for s in (0, SLOT_S)))
    lower_c, upper_c = np.minimum(band_c, plain.indoor_c), np.maximum(DAY_MAX_C, plain.indoor_c)
    unbounded = np.full(starts_s.size, np.inf)

    operations = []
    for row, model in enumerate(models):
        task = Task(
            outdoor_c=weather.at(starts_s + SLOT_S / 2).outdoor_c,
            lower_c=np.column_stack([lower_c[:, row], -unbounded]),
            upper_c=np.column_stack([upper_c[:, row], unbounded]),
            price_per_kwh=scenario.billed_per_mwh / 1000,
            stored_value_per_kwh=stored_heat_value(homes, plain.outdoor_c, scenario.billed_per_mwh),
            one_thermostat=True,
            hot_water_kw=plain.hot_water_kw[:, row],
            most_backup_kw=plain.backup_kw[:, row],
        )
        operations.append(operate(homes, row, model, task))
        on_home()

    outputs = np.stack([each.outputs for each in operations], axis=-1)
    unknown = np.full(plain.power_kw.shape, np.nan)  # it has neither thermostat nor compressor
    return Trace(
        time_s=plain.time_s,
        outdoor_c=plain.outdoor_c,
        setpoint_c=unknown,
        power_kw=np.column_stack([each.power_kw for each in operations]),
        backup_kw=np.column_stack([each.backup_kw for each in operations]),
        hot_water_kw=plain.hot_water_kw,
        indoor_c=outputs[:, DAY],
        night_c=outputs[:, NIGHT],
        below_kh=(band_c - outputs[:, DAY]).clip(0) * SLOT_H,
        above_kh=(outputs[:, DAY] - DAY_MAX_C).clip(0) * SLOT_H,
        starts=unknown,
        released_kwh=-np.diff(outputs[:, STORED], axis=0, prepend=0),
    )
