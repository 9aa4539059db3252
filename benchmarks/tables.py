"""Markdown tables, which benchmarks print a row at a time."""

import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks/results"


def print_row(*cells: object) -> None:
    print(_row(cells), flush=True)


def print_header(*names: str) -> None:
    print(markdown(names, []), flush=True)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join([_row(header), "|" + "---|" * len(header), *map(_row, rows)])


def read_tables(lines: Iterable[str]) -> list[list[list[str]]]:
    """Each table's header and rows. A short row is filled up with empty cells."""
    tables: list[list[list[str]]] = []
    rows = [line.strip()[1:-1].split("|") for line in lines if line.startswith("|")]
    for row, following in zip(rows, [*rows[1:], []], strict=True):
        if following[:1] == ["---"]:
            tables.append([[cell.strip() for cell in row]])
        elif row[0] != "---":
            missing = len(tables[-1][0]) - len(row)
            tables[-1].append([cell.strip() for cell in row] + [""] * missing)
    return tables


def commit() -> str:
    """That of the code which runs. Results and docs that are not yet committed do not count."""

    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip()

    changed = git("status", "--porcelain", "--", "*.py", "*.toml", ":!tests")
    return git("rev-parse", "--short", "HEAD") + "-dirty" * bool(changed)


@contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """A folder with that commit's files, to compare with."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def _row(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
