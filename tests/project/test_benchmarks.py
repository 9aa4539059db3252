"""The benchmarks take too long for CI, but must not rot unseen."""

import importlib

import pytest

from benchmarks import pages, record, tables
from tests.servers import ROOT

# ochre_home runs in OCHRE's own environment.
NAMES = sorted({path.stem for path in ROOT.glob("benchmarks/*.py")} - {"__init__", "ochre_home"})


@pytest.mark.parametrize("name", NAMES)
def test_each_imports_and_says_what_it_is_for(name):
    assert importlib.import_module(f"benchmarks.{name}").__doc__


def test_the_tables_of_the_docs_are_the_stored_results():
    page = pages.PAGE.read_text()
    assert len(pages.MARKED.findall(page)) > 20
    assert pages.drawn(page) == page
    assert pages.drawn(page.replace("| Floor, spot |", "| Floor, spots |")) == page


def test_printed_tables_are_read_back_among_other_output(capsys):
    tables.print_header("", "kW")
    print("a remark")
    tables.print_row("cap", -1.5)
    tables.print_header("Empty")
    tables.print_header("Homes", "Solve", "Draw")
    tables.print_row("10,000", "---")
    assert tables.read_tables(capsys.readouterr().out.splitlines()) == [
        [["", "kW"], ["cap", "-1.5"]],
        [["Empty"]],
        [["Homes", "Solve", "Draw"], ["10,000", "---", ""]],
    ]


def test_a_run_of_some_rows_keeps_the_others_with_their_own_commit():
    header = ["Scenario", "From", "Saving"]
    old = {"commit": "a", "options": [], "header": header, "rows": [[*"x11"], [*"x22"], [*"y13"]]}
    new = {"commit": "b", "options": ["DATA", "--only", "x"], "header": header, "rows": [[*"x29"]]}
    both = record.merged(old, new)
    assert (both["rows"], both["commit"]) == ([[*"x11"], [*"x29"], [*"y13"]], [*"aba"])
    assert record.merged(old, new | {"options": ["DATA"]})["rows"] == [[*"x29"]]
