"""Controllers side by side on the same homes, weather and draws."""

from dataclasses import dataclass
from functools import cached_property

from controller.base import Floats, Ints, rfc3339
from controller.ensemble.controller import Controller
from simulator.homes import DAY_MAX_C, DAY_MIN_C, Homes
from studies.score import Score, Trace, score
from studies.world import World

THERMOSTATS, OURS = "thermostats", "heatflock"


@dataclass(frozen=True)
class Comparison:
    homes: Homes
    world: World
    own_c: Floats
    traces: dict[str, Trace]
    modes: Ints  # in force under our controller: (slots, homes)
    controller: Controller

    @cached_property
    def scores(self) -> dict[str, Score]:
        price = self.world.spot_per_mwh
        return {name: score(trace, self.homes, price) for name, trace in self.traces.items()}

    def saving_percent(self, name: str) -> float:
        baseline = self.scores[THERMOSTATS].cost
        return 100 * (baseline - self.scores[name].cost) / max(abs(baseline), 1e-9)

    def setting(self) -> str:
        spec, world = self.homes.spec, self.world
        emitter = {"floor": "floor heating", "radiator": "radiators"}[spec.emitter]
        return (
            f"{spec.homes} simulated {spec.house} homes with {emitter}, "
            f"{self.traces[OURS].days:g} days from {rfc3339(world.start_s)[:10]}, cold start. "
            f"Prices: {world.price_source}. Weather: {world.weather_source}. "
            f"The comfort band is {DAY_MIN_C:g}–{DAY_MAX_C:g} °C, and each thermostat is set as "
            f"low as keeps it ({self.own_c.mean():.2f} °C on average)."
        )

    def rows(self) -> list[list[str]]:
        """The table of results, header first."""
        figures = (
            (f"Cost, {self.world.market.currency}", "cost", ",.2f"),
            ("Energy, kWh", "energy_kwh", ",.0f"),
            ("Back-up heat, kWh", "backup_kwh", ",.1f"),
            ("Below the band, K·h a day", "below_kh_day", ".3f"),
            ("  in the worst home", "worst_below_kh_day", ".3f"),
            ("Above the band, K·h a day", "above_kh_day", ".3f"),
            ("  in the worst home", "worst_above_kh_day", ".3f"),
            ("Bedrooms below 18 °C, K·h a day", "night_below_kh_day", ".3f"),
            ("Fleet peak, kW", "peak_kw", ",.1f"),
            ("Compressor starts a day", "starts_day", ".1f"),
            ("Setpoint changes a day", "changes_day", ".1f"),
        )
        rows = [
            [label, *(format(getattr(each, key), style) for each in self.scores.values())]
            for label, key, style in figures
        ]
        rows.insert(1, ["Saving, %", *(f"{self.saving_percent(name):.1f}" for name in self.scores)])
        return [["", *self.scores], *rows]
