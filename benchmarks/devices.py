"""Homes that speak only their devices' topics, against the same homes on the contract.

Each run has a real Mosquitto, and a real daemon that is configured by config/devices.toml.
"""

import asyncio
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.belgium import ROOT, STARTS, Case, arguments
from benchmarks.tables import print_header, print_row
from simulator.dialects import Dialect
from simulator.homes import NORMAL_C, FleetSpec
from simulator.publisher import Address, Publisher
from simulator.units import SLOT_S, SLOTS_PER_DAY, STEP_S
from studies.score import Trace, score
from tests.servers import Mosquitto
from tests.wire import daemon

HOMES, DAYS = 24, 14
SPEAKERS = {"contract": "flats", "zigbee2mqtt": "flats", "ems-esp": "houses"}


def by_slot(steps: Trace, count: int) -> Trace:
    def joined(name: str, values: np.ndarray) -> np.ndarray:
        values = values.reshape(-1, count, *values.shape[1:])
        if name.endswith("_kw"):
            return values.mean(axis=1)
        return values[:, -1] if name.endswith(("_c", "_s")) else values.sum(axis=1)

    return Trace(**{name: joined(name, values) for name, values in vars(steps).items()})


def measure(data: Path, run: tuple[str, str], seed: int = 0) -> tuple[float, ...]:
    """The saving; added cold (mean and worst) and warmth; and writes a day (mean and most)."""
    start, speak = run
    scenario = Case("", start, FleetSpec(homes=HOMES, seed=seed), days=DAYS).scenario(data)
    own_c, records = np.full(HOMES, NORMAL_C), []
    dialect = None if speak == "contract" else Dialect(speak, scenario.homes.names)
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        config = Path(folder) / "devices.toml"
        example = (ROOT / "config/devices.toml").read_text()
        # Homes on the contract must not be taken for devices.
        config.write_text(example if dialect else example.partition("[[devices]]")[0])
        local = {"MQTT__PORT": str(broker.port), "CLOCK": "mqtt", "STATE_DIR": f"{folder}/state"}
        with daemon(config, **{f"HEATFLOCK_{key}": value for key, value in local.items()}):
            address = Address(port=broker.port, ensemble=SPEAKERS[speak])
            fleet, feed = scenario.fleet(own_c), scenario.world.feed()
            publisher = Publisher(fleet, feed, address, records.append, dialect)
            asyncio.run(publisher.run_in_lockstep(scenario.world.end_s))
    steps = SLOT_S // STEP_S if dialect else 1
    trace = by_slot(Trace.of(records[scenario.first_slot * steps :]), steps)
    twin = scenario.fleet(own_c)
    plain = Trace.of([twin.advance() for _ in scenario.world.slot_starts_s][scenario.first_slot :])
    ours, theirs = score(trace, scenario), score(plain, scenario)
    cold_kh = (trace.below_kh - plain.below_kh).sum(axis=0) / DAYS
    changes = (np.diff(trace.setpoint_c, axis=0) != 0).cumsum(axis=0)
    most = (changes[SLOTS_PER_DAY:] - changes[:-SLOTS_PER_DAY]).max()
    warm_kh = ours.above_kh_day - theirs.above_kh_day
    saving = 100 * (1 - ours.cost / theirs.cost)
    return saving, cold_kh.mean(), cold_kh.max(), warm_kh, ours.changes_day, most


if __name__ == "__main__":
    runs = list(product(STARTS, SPEAKERS))
    with ProcessPoolExecutor() as pool:
        results = dict(
            zip(runs, pool.map(partial(measure, arguments(__doc__).data), runs), strict=True)
        )
    print_header(
        *("Homes speak", "From", "Saving, %", "Of the contract's, %", "Below band", "Worst home"),
        *("Above band", "Writes a day", "Most in 24 h"),
    )
    for (start, speak), (saving, cold, worst, warm, writes, most) in results.items():
        kept = 100 * saving / results[start, "contract"][0]
        print_row(
            *(speak, start, f"{saving:.1f}", f"**{kept:.0f}**", f"{cold:+.3f}", f"{worst:+.2f}"),
            *(f"{warm:+.2f}", f"{writes:.1f}", most),
        )
