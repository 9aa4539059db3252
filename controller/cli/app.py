"""The list of commands."""

from importlib.metadata import version
from typing import Annotated

import typer

from controller.cli.backtest import backtest
from controller.cli.book import book
from controller.cli.check import check
from controller.cli.demo import demo
from controller.cli.fit import fit
from controller.cli.forget import forget
from controller.cli.init import init
from controller.cli.paper import paper
from controller.cli.prices import prices
from controller.cli.run import run
from controller.cli.simulate import simulate
from controller.cli.statement import statement
from controller.cli.status import status
from controller.cli.tariff import tariff

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    *(demo, init, run, check, status, statement, book, forget),
    *(prices, tariff, simulate, backtest, fit, paper),
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"heatflock {version('heatflock')}")
        raise typer.Exit


@app.callback()
def heatflock(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Cuts the heating bill of a fleet of heat-pump homes without anyone getting cold."""
