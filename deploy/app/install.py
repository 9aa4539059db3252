"""Installs the daemon alone into this interpreter's environment, which must be a new one."""

import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
NEVER_LOADED = {"amqtt", "cvxpy", "matplotlib"}
OWN_NEVER_LOADED = "simulator", "studies"
CHARTS, CHARTS_KEPT = "plotly", {"__init__.py", "plotly.min.js"}  # it is served, not imported
LOAD_ALL = """
import importlib, pkgutil, controller.app.start, controller.cli.after_hang, controller.cli.app
for module in pkgutil.walk_packages(controller.daemon.__path__, "controller.daemon."):
    importlib.import_module(module.name)
assert importlib.import_module("controller.daemon.web.files").file_routes()
"""


def main() -> None:
    project = tomllib.loads((SOURCE / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = {re.split(r"[^\w-]", each)[0]: each for each in project["dependencies"]}
    _install("--no-deps", wanted.pop(CHARTS), str(SOURCE))
    _install(*(each for name, each in wanted.items() if name not in NEVER_LOADED))
    _prune(Path(sysconfig.get_path("purelib")))
    # What is missing must fail the build, and not a home.
    subprocess.run([sys.executable, "-I", "-c", LOAD_ALL], check=True)


def _install(*arguments: str) -> None:
    options = "--quiet", "--no-cache-dir", "--no-warn-conflicts", "--disable-pip-version-check"
    subprocess.run([sys.executable, "-m", "pip", "install", *options, *arguments], check=True)


def _prune(packages: Path) -> None:
    own = [packages / name for name in OWN_NEVER_LOADED]
    for folder in [*own, *packages.glob("scipy/**/tests"), *packages.glob("numpy/**/tests")]:
        shutil.rmtree(folder, ignore_errors=True)
    for path in sorted((packages / CHARTS).rglob("*"), reverse=True):
        if path.is_file() and path.name not in CHARTS_KEPT:
            path.unlink()
        elif path.is_dir() and not any(path.iterdir()):
            path.rmdir()


if __name__ == "__main__":
    if sys.prefix == sys.base_prefix or any(Path(sysconfig.get_path("purelib")).glob("numpy")):
        sys.exit("run this with the Python of a new virtual environment, since it deletes files")
    main()
