"""The statement that the page shows, of one home or of a whole ensemble."""

from contextlib import nullcontext
from pathlib import Path

from controller.daemon.view.homes import Body
from controller.formats.stored import statements
from controller.formats.stored.statements import Row, Span


def by_month_and_day(path: Path | None, building: str | None, month: str | None) -> Body:
    """Every month, and the days of the one that is asked for or else of the last. Newest first."""
    with statements.opened(path) if path else nullcontext() as found:
        if not (found and found.months):
            return {"month": None, "months": [], "days": []}

        def rows(span: Span) -> list[Row]:
            if building is None:
                return found.of_ensemble(span)
            # An earlier tenant's record is not this household's to see.
            return [row for row in found.of_homes(span, building) if not row["closed"]]

        shown = next((each for each in found.months if each.name == month), found.months[-1])
        return {
            "month": shown.name,
            "months": [row for each in reversed(found.months) for row in rows(each)],
            "days": [row for day in reversed(shown.days) for row in rows(Span.day(day))],
        }
