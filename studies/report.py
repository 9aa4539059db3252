"""The report of a comparison."""

from pathlib import Path

from studies import plots
from studies.comparison import OURS, THERMOSTATS, Comparison
from studies.page import Section, write_page


def headline(comparison: Comparison) -> str:
    ours, plain = comparison.scores[OURS], comparison.scores[THERMOSTATS]
    saving = comparison.saving_percent(OURS)
    return (
        f"In simulation, heatflock cost {abs(saving):.1f} % {'less' if saving >= 0 else 'more'} "
        f"than plain thermostats. Homes were {ours.below_kh_day:.2f} K·h a day below their band, "
        f"against {plain.below_kh_day:.2f}, and the fleet peaked at {ours.peak_kw:.0f} kW, "
        f"against {plain.peak_kw:.0f}."
    )


def write_report(comparison: Comparison, folder: Path) -> Path:
    health = comparison.controller.health()
    sections = [
        Section(
            "Results",
            f"{comparison.setting()} Cost includes the value of heat taken from, or left in, the "
            "structure. A K·h is one degree outside the band for one hour.",
            rows=comparison.rows(),
        ),
        Section(
            "What happened",
            "Homes boost when power is cheap, which warms their floors and walls, and coast on "
            "that heat when it is dear.",
            figures=[plots.timeline(comparison)],
        ),
        Section(
            "The learned chain",
            f"The chain at the end of the run, after counting {health.transitions:,.0f} "
            "transitions over a physical prior. It is shown for an ordinary winter's load and a "
            "structure 0.3 K above the normal setpoint. Above the diagonal the room warms, and "
            "below it the room cools.",
            figures=[plots.learned_chain(comparison.controller.learner.chain)],
        ),
    ]
    path = folder / "report.html"
    write_page(path, "heatflock report", headline(comparison), sections)
    return path
