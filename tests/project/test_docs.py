"""The manual keeps up with the product."""

import pkgutil
import re

import pytest
from pydantic import BaseModel

from controller import settings
from controller.daemon.health import FAULTS
from controller.daemon.problems import REMEDIES
from controller.daemon.web.metrics import MEANINGS
from controller.ensemble.dispatch.commands import REASONS
from tests.servers import ROOT

PAGES = {path: path.read_text() for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))}
PAPER = PAGES[ROOT / "docs/paper.md"]
RULES = (ROOT / "deploy/prometheus/heatflock.rules.yml").read_text()


def test_every_link_leads_somewhere():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
                ]
                assert anchor in slugs, (page.name, file, anchor)


def test_the_map_of_the_paper_names_real_functions_and_tests():
    tests = "".join(path.read_text() for path in ROOT.glob("tests/*/test_*.py"))
    names = re.findall(r"`(test_\w+)`", PAPER)
    assert len(names) > 10
    assert [name for name in names if f"def {name}(" not in tests] == []
    for name in re.findall(r"`((?:controller|simulator|studies)\.[\w.]+)`", PAPER):
        assert callable(pkgutil.resolve_name(name))


def test_the_solvers_example_runs():
    scope = {}
    exec(re.search(r"```python\n(.*?)```", PAPER, re.DOTALL)[1], scope)
    assert scope["solution"].p[2] < scope["solution"].p[0]


SECTIONS = [
    value
    for module in (settings, settings.connections, settings.devices, settings.ensembles)
    for value in vars(module).values()
    if isinstance(value, type) and issubclass(value, BaseModel)
]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("configuration", {key for section in SECTIONS for key in section.model_fields}),
        ("mqtt", REASONS),
        ("operations", REMEDIES),
        ("monitoring", {*MEANINGS, *FAULTS, *re.findall(r"alert: (\w+)", RULES)}),
    ],
    ids=["keys", "reasons", "states", "metrics"],
)
def test_every_name_is_documented(page, names):
    assert set(names) - set(re.findall(r"\w+", PAGES[ROOT / f"docs/{page}.md"])) == set()
