"""The daemon's CPU for a slot of 12 homes with tanks, beside that of an earlier commit.

Both run at the same time, so that they meet the same state of the machine.
"""

import argparse
import asyncio
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.large_fleet import cpu_s
from benchmarks.tables import ROOT, checked_out, print_header, print_row
from controller.formats.tables.table import Hints
from simulator.fleet import Fleet, SlotRecord
from simulator.homes import FleetSpec, build_homes
from simulator.publisher import Address, Publisher
from simulator.units import SLOT_S, SLOTS_PER_DAY
from studies.world import load_world
from tests.servers import Mosquitto
from tests.wire import T0, Probe, daemon, write_config

HOMES = 12
SETTLING_SLOTS = SLOTS_PER_DAY
SLOTS = SLOTS_PER_DAY


def measure(source: Path) -> tuple[float, set[str]]:
    """The CPU seconds of a slot, and the keys of the last plan."""
    end_s, spent_s = T0 + (SETTLING_SLOTS + SLOTS + 1) * SLOT_S, []
    world = load_world(T0, end_s, None, None, Hints(), 0)
    homes = build_homes(FleetSpec(HOMES, whole_home=True))
    fleet = Fleet(homes, world.weather, T0, np.full(HOMES, 20.2))
    with tempfile.TemporaryDirectory() as scratch, Mosquitto(Path(scratch)) as broker:
        config = write_config(Path(scratch), broker.port, rest="[ensembles.homes.hot_water]")
        with (
            Probe(broker.port, topics=("plan/#", "status/#")) as probe,
            daemon(config, PYTHONPATH=str(source), PYTHONSAFEPATH="1") as process,
        ):

            def note(_: SlotRecord) -> None:
                spent_s.append(cpu_s(process.pid))

            probe.wait_online()
            publisher = Publisher(fleet, world.feed(), Address(port=broker.port), note)
            asyncio.run(publisher.run_in_lockstep(end_s))
            plan = probe.bodies("plan/homes")[-1]
    return (spent_s[-1] - spent_s[-1 - SLOTS]) / SLOTS, {key for key in plan if plan[key]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the one to compare with, such as the last release")
    commit = parser.parse_args().commit
    with checked_out(commit) as earlier, ProcessPoolExecutor(2) as pool:
        (then_s, keys), (now_s, kept) = pool.map(measure, [earlier, ROOT])
    print_header(f"CPU a slot at {commit}, ms", "Now, ms", "Ratio", "Keys lost from the plan")
    times_ms = (f"{1000 * each:.0f}" for each in (then_s, now_s))
    print_row(*times_ms, f"{now_s / then_s:.2f}", ", ".join(sorted(keys - kept)) or "none")
