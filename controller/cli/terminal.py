"""Progress, tables and log lines."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import typer
from rich import box
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress
from rich.table import Table

if TYPE_CHECKING:
    from studies.comparison import Comparison


@contextlib.contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields the function that counts a step. Off a terminal, each quarter gets a line."""
    console = Console(stderr=True)
    done = 0
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total)

        def advance() -> None:
            nonlocal done
            done += 1
            bar.advance(task)
            if not console.is_terminal and 4 * done // total > 4 * (done - 1) // total:
                print(f"{label}: {100 * done // total} %", file=sys.stderr, flush=True)

        yield advance


def say(text: str) -> None:
    Console().print(text, markup=False, highlight=False, soft_wrap=not sys.stdout.isatty())


def print_table(rows: list[list[str]]) -> None:
    table = Table(box=box.SIMPLE)
    for column, name in enumerate(rows[0]):
        table.add_column(escape(name), justify="right" if column else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(escape, row))
    Console(width=None if sys.stdout.isatty() else 160).print(table)


def print_comparison(comparison: "Comparison", report: Path) -> None:
    say(comparison.setting())
    print_table(comparison.rows())
    say(comparison.headline())
    say(f"Report: {report}")


def start_logging(level: str) -> None:
    logging.basicConfig(level=level.upper(), format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("apscheduler").setLevel(logging.WARNING)


def fail(cause: Exception) -> NoReturn:
    """Stop for a reason that is not the user's input."""
    print(f"heatflock: {cause}", file=sys.stderr)
    raise typer.Exit(1)
