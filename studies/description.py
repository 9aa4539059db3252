"""A scenario in words."""

from controller.base import rfc3339
from simulator.homes import AWAY_MIN_C, FleetSpec
from simulator.units import SLOTS_PER_DAY
from studies.scenario import Scenario

EMITTERS = {
    "floor": "floor heating",
    "radiator": "radiators",
    "air": "air-to-air units",
    "direct": "electric radiators",
}
COOLERS = {"floor": "cooled floors", "radiator": "fan coils", "air": "air conditioners"}


def work(spec: FleetSpec) -> str:
    """What the units' electricity is for."""
    if spec.cooling:
        return "cooling and hot water" if spec.has_tank else "cooling"
    return "hot water" if spec.water_heaters else "heating"


def describe(scenario: Scenario) -> str:
    spec, world, starts_s = scenario.homes.spec, scenario.world, scenario.scored_starts_s
    learning = (
        f"after {scenario.learn_days} to learn" if scenario.learn_days else "from a cold start"
    )
    homes = f"{spec.house} homes with {(COOLERS if spec.cooling else EMITTERS)[spec.emitter]}"
    if spec.water_heaters:
        homes = "water heaters, each a stratified tank with an element"
    hot = ", in a hot climate" * (world.weather_source == "synthetic" and world.climate == "hot")
    sentences = [
        f"{spec.homes} simulated {homes}.",
        f"{starts_s.size // SLOTS_PER_DAY} days from {rfc3339(starts_s[0])[:10]}, {learning}.",
        f"Prices: {world.price_source}." * scenario.settings.tariff.has_market,
        f"Weather: {world.weather_source}{hot}.",
        *_of_the_homes(scenario),
        *_of_the_tariff(scenario),
    ]
    return " ".join(filter(None, sentences))


def _of_the_homes(scenario: Scenario) -> list[str]:
    spec, (low_c, high_c) = scenario.homes.spec, scenario.homes.spec.band_c
    away = f", and from {AWAY_MIN_C:g} °C while nobody is in" * spec.schedules
    tank = "a stratified hot-water tank and " * bool(
        scenario.homes.tanks and not spec.water_heaters
    )
    count = int((scenario.homes.panels_kw > 0).sum())
    panels = f", and {count} have {spec.panels_kw:g} kW of panels" * bool(count)
    holds = {
        f"The comfort band is {low_c:g}–{high_c:g} °C{away}.": not spec.water_heaters,
        "The heat pumps are the flat plant's, with a fixed flow temperature.": spec.plant == "flat",
        f"Each home has {tank}household loads{panels}.": spec.has_meter,
        f"The COP falls by {spec.cop_droop:.0%} from idle to full output.": spec.cop_droop,
        "The units have no meter, and tell only whether they run. The figures here are the "
        "simulator's true ones, but the controller's own estimate is rough.": not spec.metered,
    }
    return [sentence for sentence, true in holds.items() if true]


def _of_the_tariff(scenario: Scenario) -> list[str]:
    tariff, currency = scenario.settings.tariff, scenario.world.market.currency
    billed, sentences = scenario.billed_per_mwh, []
    if not tariff.has_market:
        sentences.append(
            f"The tariff goes by the clock, from {billed.min():.0f} to {billed.max():.0f} "
            f"{currency}/MWh, and no market's price is used."
        )
    elif scenario.has_tariff:
        sentences.append(
            f"The bill averages {billed.mean():.0f} {currency}/MWh, and the spot price "
            f"{scenario.spot_per_mwh.mean():.0f}."
        )
    if charge := tariff.peak_per_kw_month:
        sentences.append(f"Each kW of a home's monthly peak costs {charge:g} {currency}.")
    return sentences
