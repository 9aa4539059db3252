"""The CPU of a slot for 10,000 unlike homes, and the memory for 100,000, beside an earlier commit.

Both run at the same time, each in closed loop with a simulated fleet of its own. The larger fleet
is ten copies of the smaller, of which only the first obeys.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.tables import ROOT, checked_out, print_header, print_row
from controller.base import DAY_S, rfc3339
from controller.formats.messages.outputs import prices_body
from controller.formats.tables.table import Hints
from simulator.fleet import Fleet
from simulator.homes import FleetSpec, build_homes
from simulator.units import SLOT_S
from studies.world import as_prices, load_world
from tests.wire import T0

KINDS = list(product(("detached", "timber"), ("floor", "radiator")))
OF_A_KIND = 2500
# The copies, the slots that are run, and the last ones, which are timed. A fit comes every 24.
RUNS = ((1, 120, 48), (10, 26, 2))


def measure(source: Path, copies: int, slots: int, timed: int) -> tuple[float, float, int]:
    """The CPU seconds of a slot, the peak memory in MB, and the classes in use."""
    world = load_world(T0, T0 + 2 * DAY_S, None, None, Hints(), 0)
    fleets = [
        Fleet(build_homes(FleetSpec(OF_A_KIND, *kind)), world.weather, T0, np.full(OF_A_KIND, 20.3))
        for kind in KINDS
    ]
    command = [sys.executable, "-P", ROOT / "benchmarks/mixed_engine.py"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(source)}, **pipes) as engine:
        send, spent_s = partial(pickle.dump, file=engine.stdin), []
        send([("prices", json.dumps(prices_body(as_prices(world.market))))])
        for _ in range(slots):
            readings = [each for fleet in fleets for each in fleet.advance().telemetry()]
            now_s = fleets[0].time_s
            texts = [json.dumps(each | {"setpoint_c": None}) for each in readings]
            for copy in range(copies):
                send([(f"telemetry/homes/{copy}-{n}", text) for n, text in enumerate(texts)])
            send([("clock", json.dumps({"time": rfc3339(now_s)}))])
            send([])
            engine.stdin.flush()
            setpoint_c, slot_s, peak_mb, classes = pickle.load(engine.stdout)
            for fleet, own_c in zip(fleets, setpoint_c.reshape(-1, OF_A_KIND), strict=False):
                fleet.command(own_c, now_s + SLOT_S)
            spent_s.append(slot_s)
        send(None)
    return float(np.mean(spent_s[-timed:])), peak_mb, classes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the one to compare with, such as the last release")
    commit = parser.parse_args().commit
    print_header(
        *("Homes", "Classes", f"CPU a slot at {commit}, s", "Now, s", "Ratio"),
        *(f"Peak memory at {commit}, MB", "Now, MB", "Ratio"),
    )
    with checked_out(commit) as earlier, ProcessPoolExecutor(2) as pool:
        for run in RUNS:
            both = [pool.submit(measure, source, *run) for source in (earlier, ROOT)]
            (then_s, then_mb, _), (now_s, now_mb, classes) = (each.result() for each in both)
            print_row(
                *(f"{run[0] * OF_A_KIND * len(KINDS):,}", classes),
                *(f"{each:.2f}" for each in (then_s, now_s, now_s / then_s)),
                *(f"{then_mb:.0f}", f"{now_mb:.0f}", f"{now_mb / then_mb:.2f}"),
            )
