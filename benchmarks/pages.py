"""Draws the tables and the plot of the docs from the results that are stored."""

import json
import re
import shlex
from typing import Any

from benchmarks import scorecard, summary_plot
from benchmarks.tables import RESULTS, ROOT, markdown

PAGE = ROOT / "docs/measurements.md"
# A marker names a benchmark and one of its tables. All that follows, up to the end, is replaced.
MARKED = re.compile(r"(<!-- table: (\w+) (\d+) -->\n).*?(<!-- end -->)", re.DOTALL)


def stored_table(name: str, number: str) -> dict[str, Any]:
    stored = json.loads((RESULTS / f"{name}.json").read_text())
    return scorecard.as_table(stored) if name == "scorecard" else stored[number]


def commits_of(table: dict[str, Any]) -> list[str]:
    """Of each row. A table that was measured whole has only one."""
    commit = table["commit"]
    return commit if isinstance(commit, list) else [commit] * len(table["rows"])


def drawn(page: str) -> str:
    def table(found: re.Match[str]) -> str:
        start, name, number, end = found.groups()
        stored = stored_table(name, number)
        columns, commits = (
            [*zip(stored["header"], *stored["rows"], strict=True)],
            commits_of(stored),
        )
        where = f", on {commits[0]}" if len(set(commits)) == 1 else ""
        columns += [] if where else [("Commit", *commits)]
        header, *rows = zip(*(each for each in columns if set(each[1:]) != {"–"}), strict=True)
        command = shlex.join(["python", "-m", f"benchmarks.{name}", *stored["options"]])
        return f"{start}{markdown(header, rows)}\n\n`{command}`{where}.\n{end}"

    return MARKED.sub(table, page)


def as_json(tables: dict[str, Any]) -> str:
    """A row to a line, so that a change can be read."""
    text = json.dumps(tables, indent=1, ensure_ascii=False)
    return re.sub(r'\[\n\s+("[^\[\]]*")\n\s+\]', lambda m: f"[{_one_line(m[1])}]", text) + "\n"


def _one_line(cells: str) -> str:
    return re.sub(r",\n\s+", ", ", cells)


def redraw() -> None:
    PAGE.write_text(drawn(PAGE.read_text()))
    summary_plot.draw(stored_table("whole_bill", "1"), ROOT / "docs/savings.png")


if __name__ == "__main__":
    redraw()
