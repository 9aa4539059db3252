"""A self-contained HTML page of text, tables and figures."""

import base64
import io
from dataclasses import dataclass, field
from pathlib import Path

from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    rows: list[list[str]] = field(default_factory=list)  # a table, header first
    figures: list[Figure] = field(default_factory=list)


def write_page(path: Path, title: str, lead: str, sections: list[Section]) -> None:
    environment = Environment(loader=PackageLoader("studies", "."), autoescape=True)
    environment.filters["png"] = _png
    page = environment.get_template("page.html").render(title=title, lead=lead, sections=sections)
    path.write_text(page, encoding="utf-8")


def _png(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return base64.b64encode(buffer.getvalue()).decode()
