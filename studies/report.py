"""The report of a comparison."""

from pathlib import Path

from controller.ensemble.loads.standard import rooms_of
from studies import plots
from studies.comparison import Comparison
from studies.description import work
from studies.page import Section, write_page

IDEAS = {
    "heating": "Homes heat a little more when power is cheap, which warms their floors and walls, "
    "and coast on that heat when it is dear.",
    "cooling": "Homes cool a little more when power is cheap, which chills their floors and walls, "
    "and coast on that when it is dear. A boost lowers the setpoint.",
    "hot water": "Tanks are heated when power is cheap, and live on that heat when it is dear.",
}


def write_report(comparison: Comparison, folder: Path) -> Path:
    spec = comparison.scenario.homes.spec
    stores = "the structure and the tank" if comparison.scenario.homes.tanks else "the structure"
    terms = "Cost includes the value of {} taken from, or left in, {}."
    terms = terms.format(
        "cold" if spec.cooling else "heat", "the tanks" if spec.water_heaters else stores
    )
    terms += " A K·h is one degree outside the band for one hour." * (not spec.water_heaters)
    sections = [
        Section("Results", f"{comparison.setting()} {terms}", rows=comparison.rows()),
        Section(
            "What happened",
            IDEAS["cooling" if spec.cooling else work(spec)],
            figures=[plots.timeline(comparison)],
        ),
    ]
    if spec.has_meter:
        sections.append(_of_the_bill(comparison))
        if spec.panels_kw or not spec.water_heaters:
            sections.append(_of_the_meters(comparison))
    if not spec.water_heaters:
        sections.append(_of_the_chain(comparison))
    path = folder / "report.html"
    write_page(path, "heatflock report", comparison.headline(), sections)
    return path


def _of_the_bill(comparison: Comparison) -> Section:
    spec = comparison.scenario.homes.spec
    of_panels = (
        ", less what their exports would earn. A kWh that a unit takes from the panels costs what "
        "its export would have earned"
    )
    return Section(
        "The bill by its parts",
        f"The household's part is what the homes would pay without {work(spec)}"
        f"{of_panels if spec.panels_kw else ''}.",
        figures=[plots.bill_by_parts(comparison)],
    )


def _of_the_meters(comparison: Comparison) -> Section:
    title, seen = "Meters", "each home's meter. It does not know the clouds"
    if comparison.scenario.homes.tanks:
        title = "Tanks and meters"
        seen = (
            "each tank's one sensor and each home's meter. It knows neither the draws nor the "
            "clouds"
        )
    return Section(
        title,
        f"The controller sees {seen} beforehand, and is not told which homes have panels.",
        figures=[plots.tanks_and_meters(comparison)],
    )


def _of_the_chain(comparison: Comparison) -> Section:
    controller, sign = comparison.ours.controller, comparison.scenario.homes.spec.sign
    season, side, end, away, back = "winter", "above", "lowest", "warms", "cools"
    if sign < 0:
        season, side, end, away, back = "summer", "below", "highest", "cools", "warms"
    return Section(
        "The learned chain",
        f"The chain at the end of the run, after counting {controller.health().transitions:,.0f} "
        "transitions over a physical prior. It is shown for a modulating thermostat, an "
        f"ordinary {season}'s load, and a structure 0.3 K {side} the anchor, which is the {end} "
        f"temperature that a home is held at. Above the diagonal the room {away}, and "
        f"below it the room {back}.",
        figures=[plots.learned_chain(rooms_of(controller.loads).learner.chain, sign)],
    )
