"""What 10,000 mapped homes cost a real daemon, beside the same homes on the contract.

The homes are simulated, report every three minutes through Mosquitto, and answer each write.
"""

import asyncio
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.large_fleet import cpu_s
from benchmarks.memory import memory_mb
from benchmarks.tables import ROOT, print_header, print_row
from controller.daemon.problems import BY_REASON
from controller.formats.tables.table import Hints
from simulator import publisher
from simulator.base_dialect import Dialect, Message
from simulator.dialects import DIALECTS
from simulator.fleet import Fleet, SlotRecord
from simulator.homes import FleetSpec, build_homes
from simulator.units import SLOT_S, STEP_S
from studies.world import load_world
from tests.servers import Mosquitto
from tests.wire import T0, Probe, daemon, write_config

HOMES, SETTLING_SLOTS, SLOTS = 10_000, 2, 4
START_S = T0 + 3 * 3600  # power is cheap, so many setpoints change


class Contract(Dialect):
    """The contract, at the devices' rate of reports."""

    subscriptions = ("heatflock/command/flats/+",)

    def messages(self, record: SlotRecord) -> Iterator[Message]:
        self._room_c = record.indoor_c.tolist()
        for home, values in zip(self._names, record.telemetry(), strict=True):
            yield f"heatflock/telemetry/flats/{home}", json.dumps(values)

    def _answer(self, row: int, home: str, topic: str, text: str) -> Iterator[Message]:
        self.setpoint_c[row] = json.loads(text)["setpoint_c"]
        yield from ()


def measure(speak: str, folder: Path) -> tuple[float, list[object]]:
    """The daemon's CPU seconds a slot, and the other cells."""
    end_s = START_S + (SETTLING_SLOTS + SLOTS) * SLOT_S
    ensemble = "houses" if speak == "ems-esp" else "flats"
    world, homes = load_world(START_S, end_s, None, None, Hints(), 0), build_homes(FleetSpec(HOMES))
    fleet = Fleet(homes, world.weather, START_S, np.full(HOMES, 20.5))
    dialect = DIALECTS.get(speak, Contract)(homes, fleet.own_c.tolist())
    example = (ROOT / "config/devices.toml").read_text()
    ensembles_and_devices = example[example.index("[ensembles.") :]
    with Mosquitto(folder) as broker, Probe(broker.port, topics=("status/#",)) as probe:
        config = write_config(folder, broker.port, rest=ensembles_and_devices)
        with daemon(config) as process, patch.object(publisher, "PATIENCE_S", SLOT_S):
            spent_s, setpoints_c = {}, []

            def note(record: SlotRecord) -> None:
                spent_s[record.time_s] = cpu_s(process.pid)
                setpoints_c.append(record.setpoint_c)

            address = publisher.Address(port=broker.port, ensemble=ensemble)
            homes_side = publisher.Publisher(fleet, world.feed(), address, note, dialect)
            asyncio.run(homes_side.run_in_lockstep(end_s))
            status = probe.status(lambda status: status["slots"] >= SETTLING_SLOTS + SLOTS)
            slot_s = (
                cpu_s(process.pid) - spent_s[START_S + SETTLING_SLOTS * SLOT_S + STEP_S]
            ) / SLOTS
            peak_mb = memory_mb(process.pid, "VmHWM")
            process.kill()  # the devices have gone, so a stop would only wait for them
    changes = (np.diff(setpoints_c, axis=0) != 0).sum()
    report = status["ensembles"][ensemble]
    counts = status["messages"], status["shed_readings"], report["commands"], changes
    faults = ", ".join(f"{n} {why}" for why, n in report["reasons"].items() if why in BY_REASON)
    return slot_s, [*(f"{n:,}" for n in counts), faults or "none", f"{peak_mb:.0f}"]


if __name__ == "__main__":
    print_header(
        *("Homes speak", "Messages", "Shed", "Commands a slot", "Setpoints changed", "Handed back"),
        *("Peak memory, MB", "CPU a slot, s", "Against the contract"),
    )
    spent_s = {}
    for speak in "contract", "zigbee2mqtt", "ems-esp":
        with tempfile.TemporaryDirectory() as scratch:
            spent_s[speak], cells = measure(speak, Path(scratch))
        print_row(
            speak, *cells, f"{spent_s[speak]:.1f}", f"{spent_s[speak] / spent_s['contract']:.1f}"
        )
