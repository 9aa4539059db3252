"""The command line. Commands import what is heavy only when they run."""

import os
import sys

# The matrices are small, and threads would cost more than they give. This must precede numpy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main() -> None:
    from controller.base import InputError
    from controller.cli.app import app

    try:
        app(prog_name="heatflock")
    except InputError as error:
        print(f"heatflock: {error}", file=sys.stderr)
        sys.exit(2)
