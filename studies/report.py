"""The report of a comparison."""

from pathlib import Path

from controller.ensemble.loads.standard import rooms_of
from studies import plots
from studies.comparison import Comparison
from studies.page import Section, write_page


def write_report(comparison: Comparison, folder: Path) -> Path:
    health = comparison.ours.controller.health()
    sections = [
        Section(
            "Results",
            f"{comparison.setting()} Cost includes the value of heat taken from, or left in, the "
            "structure and the tank. A K·h is one degree outside the band for one hour.",
            rows=comparison.rows(),
        ),
        Section(
            "What happened",
            "Homes heat a little more when power is cheap, which warms their floors and walls, "
            "and coast on that heat when it is dear.",
            figures=[plots.timeline(comparison)],
        ),
        *(_of_whole_homes(comparison) if comparison.scenario.homes.spec.whole_home else ()),
        Section(
            "The learned chain",
            f"The chain at the end of the run, after counting {health.transitions:,.0f} "
            "transitions over a physical prior. It is shown for a modulating thermostat, an "
            "ordinary winter's load, and a structure 0.3 K above the anchor, which is the lowest "
            "temperature that a home is held at. Above the diagonal the room warms, and "
            "below it the room cools.",
            figures=[plots.learned_chain(rooms_of(comparison.ours.controller.loads).learner.chain)],
        ),
    ]
    path = folder / "report.html"
    write_page(path, "heatflock report", comparison.headline(), sections)
    return path


def _of_whole_homes(comparison: Comparison) -> list[Section]:
    return [
        Section(
            "The bill by its parts",
            "The household's part is what the homes would pay without heating, less what their "
            "exports would earn. A kWh that heating takes from the panels costs what its export "
            "would have earned.",
            figures=[plots.bill_by_parts(comparison)],
        ),
        Section(
            "Tanks and meters",
            "The controller sees each tank's one sensor and each home's meter. It knows neither "
            "the draws nor the clouds beforehand, and is not told which homes have panels.",
            figures=[plots.tanks_and_meters(comparison)],
        ),
    ]
