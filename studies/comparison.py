"""Controllers side by side on the same homes, weather and draws."""

from dataclasses import asdict, dataclass
from functools import cached_property

from controller.base import Floats, rfc3339
from studies.closed_loop import Run
from studies.description import describe, work
from studies.rule import Rule
from studies.scenario import Scenario
from studies.score import score
from studies.trace import Trace

ORDER = "thermostats", "rule", "paper", "heatflock", "bound"
THERMOSTATS, RULE, PAPER, OURS, BOUND = ORDER
Figures = dict[str, float | None]

# A label, a key of `Comparison.results`, and a format.
TABLE = (
    ("Whole bill, {currency}", "whole_bill", ",.2f"),
    ("  household, less exports", "household_cost", ",.2f"),
    ("  rooms", "rooms_cost", ",.2f"),
    ("  hot water", "hot_water_cost", ",.2f"),
    ("  peak charge due to {work}", "peak_cost", ",.2f"),
    ("Saving on the whole bill, %", "whole_saving_percent", ".1f"),
    ("Cost of {work}, {currency}", "cost", ",.2f"),
    ("Saving, %", "saving_percent", ".1f"),
    ("  by its own estimate", "estimated_saving_percent", ".1f"),
    ("Share of the bound's saving, %", "share_percent", ".0f"),
    ("Spot cost alone, {currency}", "spot_cost", ",.2f"),
    ("Saving on the spot cost, %", "spot_saving_percent", ".1f"),
    ("Energy, kWh", "energy_kwh", ",.0f"),
    ("Back-up heat, kWh", "backup_kwh", ",.1f"),
    ("Below the band, K·h a day", "below_kh_day", ".3f"),
    ("  in the worst home", "worst_below_kh_day", ".3f"),
    ("Above the band, K·h a day", "above_kh_day", ".3f"),
    ("  in the worst home", "worst_above_kh_day", ".3f"),
    ("Bedrooms below 18 °C, K·h a day", "night_below_kh_day", ".3f"),
    ("Water drawn below 40 °C, %", "cool_water_percent", ".2f"),
    ("Immersion heaters, kWh", "immersion_kwh", ",.1f"),
    ("A home's peak, kW", "home_peak_kw", ".1f"),
    ("Slots under the home's cap, %", "cap_held_percent", ".2f"),
    ("Fleet peak, kW", "peak_kw", ",.1f"),
    ("{unit} starts a day", "starts_day", ".1f"),
    ("Setpoint changes a day", "changes_day", ".1f"),
    ("Tank setpoint changes a day", "tank_changes_day", ".1f"),
)
OF_HEATED_ROOMS = ("backup_kwh", "night_below_kh_day")
OF_ROOMS = (
    *("rooms_cost", "below_kh_day", "worst_below_kh_day", "above_kh_day", "worst_above_kh_day"),
    *("added_below_kh_day", "worst_added_below_kh_day", "changes_day"),
)
OF_TANKS = ("hot_water_cost", "cool_water_percent", "immersion_kwh", "tank_changes_day")


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    own_c: Floats
    traces: dict[str, Trace]
    ours: Run
    rule: Rule | None = None

    @cached_property
    def results(self) -> dict[str, Figures]:
        """Each controller's figures. None marks one that does not apply."""
        names = [name for name in ORDER if name in self.traces]
        scores = {name: score(self.traces[name], self.scenario) for name in names}
        plain, plain_trace = scores[THERMOSTATS], self.traces[THERMOSTATS]
        possible = plain.cost - scores[BOUND].cost if BOUND in scores else 0.0
        estimated = float(self.ours.estimated_saving.sum())
        results: dict[str, Figures] = {}
        for name, each in scores.items():
            added_kh = (self.traces[name].below_kh - plain_trace.below_kh).sum(axis=0)
            results[name] = asdict(each) | {
                "saving_percent": _percent(plain.cost - each.cost, plain.cost),
                "whole_saving_percent": _percent(plain.cost - each.cost, plain.whole_bill or 0.0),
                "estimated_saving_percent": _percent(estimated, plain.cost)
                if name == OURS
                else None,
                "spot_saving_percent": _percent(plain.spot_cost - each.spot_cost, plain.spot_cost),
                "share_percent": _percent(plain.cost - each.cost, possible),
                "added_below_kh_day": float(added_kh.mean() / plain_trace.days),
                "worst_added_below_kh_day": float(added_kh.max() / plain_trace.days),
            }
            results[name] |= dict.fromkeys(self._beside_the_point)
        return results

    @property
    def _beside_the_point(self) -> tuple[str, ...]:
        homes = self.scenario.homes
        if homes.spec.water_heaters:
            return (*OF_ROOMS, *OF_HEATED_ROOMS, "immersion_kwh")
        return OF_HEATED_ROOMS * homes.spec.cooling + OF_TANKS * (homes.tanks is None)

    def headline(self) -> str:
        ours, plain = self.results[OURS], self.results[THERMOSTATS]
        saving, share = ours["saving_percent"] or 0.0, ours["share_percent"]
        spec = self.scenario.homes.spec
        text = f"In simulation, {work(spec)} cost {_less(saving)} than on plain thermostats"
        text += "." if share is None else f", which is {share:.0f} % of what foresight could save."
        if (whole := ours["whole_saving_percent"]) is not None:
            text += f" The whole bill was {_less(whole)}"
            if (cool := ours["cool_water_percent"]) is not None:
                text += (
                    f", and {cool:z.2f} % of the hot water came below 40 °C, against "
                    f"{plain['cool_water_percent']:z.2f} %"
                )
            text += "."
        peak = f"fleet peaked at {ours['peak_kw']:.0f} kW, against {plain['peak_kw']:.0f}."
        if spec.water_heaters:
            return f"{text} The {peak}"
        side = "above" if spec.cooling else "below"
        return (
            f"{text} Homes were {ours[f'{side}_kh_day']:.2f} K·h a day {side} their band, against "
            f"{plain[f'{side}_kh_day']:.2f}, and the {peak}"
        )

    def setting(self) -> str:
        homes = self.scenario.homes
        how = "high" if homes.spec.cooling else "low"
        own = f"as {how} as keeps the band ({self.own_c.mean():.2f} °C on average)"
        if homes.spec.water_heaters:
            own = f"to {homes.tank_normal_c:g} °C"
        text = f"{describe(self.scenario)} Each thermostat is set {own}."
        if self.rule:
            text += f" The best rule is {self.rule}."
            if homes.spec.cooling and (self.rule.price or self.rule.surplus):
                text += " Here + asks for more cooling, and so lowers the setpoint."
        if PAPER in self.traces:
            text += ' "paper" is the LS-MDP as the paper has it, behind the same guard.'
        if BOUND in self.traces:
            text += " The bound knows the true houses and the whole future."
        return text

    def rows(self) -> list[list[str]]:
        """The table of results, header first."""
        rows, scenario = [["", *self.results]], self.scenario
        spec, on_the_spot = scenario.homes.spec, not scenario.has_tariff
        unit = "Heater" if spec.water_heaters or spec.emitter == "direct" else "Compressor"
        words = {"currency": scenario.world.market.currency, "work": work(spec), "unit": unit}
        for label, key, style in TABLE:
            values = [figures[key] for figures in self.results.values()]
            # The spot cost would repeat the cost, or be that of a market which nobody is on.
            idle = key.startswith("spot") and (
                on_the_spot or not scenario.settings.tariff.has_market
            )
            if not idle and any(value is not None for value in values):
                cells = ("–" if value is None else format(value, f"z{style}") for value in values)
                rows.append([label.format(**words), *cells])
        return rows

    def as_json(self) -> dict[str, object]:
        scenario = self.scenario
        return {
            "setting": self.setting(),
            "start": rfc3339(scenario.scored_starts_s[0]),
            "days": self.ours.trace.days,
            "learn_days": scenario.learn_days,
            "fleet": asdict(scenario.homes.spec),
            "currency": scenario.world.market.currency,
            "results": self.results,
            "model": asdict(self.ours.controller.health()),
        }


def _less(saving_percent: float) -> str:
    return f"{abs(saving_percent):.1f} % {'more' if saving_percent < 0 else 'less'}"


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / abs(whole) if abs(whole) > 1e-6 else None
