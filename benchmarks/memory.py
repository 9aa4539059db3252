"""The daemon's memory with 1,000 homes: over a simulated year, and then as a real process.

The year runs the daemon's own objects in this process, without a broker. Every slot is ingested,
learned, planned and dispatched; one slot a day is also encoded, logged and saved. The homes are
two-state stand-ins, so that the simulator's memory does not count. A real daemon then resumes from
that state, and serves simulated homes for a day through Mosquitto and InfluxDB.
"""

import json
import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.tables import print_header, print_row
from controller.base import DAY_S, rfc3339
from controller.daemon.mqtt.inbox import Inbox
from controller.daemon.runner import Runner
from controller.daemon.storage.store import Store
from controller.ensemble.homes.slot import Reading
from controller.ensemble.loads.rooms.emitters import cold_start
from controller.formats.messages import outputs
from controller.settings import Settings
from tests.bench import step_alone

HOMES, DAYS, START_S = 1000, 365, 1_736_121_600
NAMES = [f"home-{number:03d}" for number in range(1, HOMES + 1)]


def memory_mb(process: int, key: str) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.split(f"{key}:")[1].split()[0]) / 1024


def publish_day(inbox: Inbox, now_s: float, rng: np.random.Generator) -> None:
    hours = [rfc3339(now_s + 3600 * hour) for hour in range(49)]
    price = 100 + 40 * np.sin(np.arange(48) / 2) + rng.normal(0, 15, 48)
    prices = [{"start": hours[i], "end": hours[i + 1], "price": price[i]} for i in range(48)]
    forecast = [{"time": hour, "outdoor_c": outdoor_c(now_s)} for hour in hours]
    for topic, body in (
        ("clock", {"time": hours[0]}),
        ("prices", {"unit": "EUR/MWh", "prices": prices}),
        ("weather", {"forecast": forecast}),
    ):
        inbox.handle(f"heatflock/{topic}", json.dumps(body).encode(), False)


def outdoor_c(now_s: float) -> float:
    return float(9 - 7 * np.cos(2 * np.pi * (now_s - START_S) / DAY_S / 365))


def year(state_dir: Path) -> None:
    settings = Settings(clock="mqtt", ensembles={"homes": {}})
    physics, rng = cold_start(settings.ensembles["homes"], 0.25), np.random.default_rng(0)
    room_c = structure_c = setpoint_c = np.full(HOMES, 20.2)
    first_mb = 0.0
    print_header("Day", "Memory, MB", "Against day 30")
    with Store(state_dir) as store:
        runner = Runner("homes", settings, store)
        inbox = Inbox(settings, {"homes": runner.intake}, lambda *_: None, lambda _: None)
        for number in range(1, DAYS * 96 + 1):
            now_s, day = START_S + 900.0 * number, number / 96
            if number % 96 == 1:
                publish_day(inbox, now_s, rng)
            load = 0.027 * (room_c - outdoor_c(now_s)) + rng.normal(0, 0.05, HOMES)
            duty = (load + setpoint_c - room_c).clip(0, 1)
            room_c, structure_c = physics.step(room_c, structure_c, duty - load)
            sensed_c, outside_c = (room_c + rng.normal(0, 0.04, HOMES)).round(1), outdoor_c(now_s)
            for name, c, kw in zip(NAMES, sensed_c.tolist(), (3.5 * duty).tolist(), strict=True):
                runner.intake.record(name, Reading(now_s, c, kw, outdoor_c=outside_c))
            slot = inbox.close(now_s)["homes"]
            commands = step_alone(runner, slot, inbox.market)
            runner.conclude(HOMES)
            setpoint_c = commands.setpoint_c
            if day.is_integer():
                list(outputs.command_payloads(commands))
                list(runner.points(commands))
                runner.save()
            if day in (30, 90, 180, 270, DAYS):
                used_mb = memory_mb(os.getpid(), "VmRSS")
                first_mb = first_mb or used_mb
                print_row(f"{day:g}", f"{used_mb:.0f}", f"{used_mb / first_mb:.3f}")


def real_process(folder: Path) -> None:
    from tests.servers import Influxd, Mosquitto
    from tests.wire import daemon, heatflock, write_config

    with Mosquitto(folder) as broker, Influxd(folder) as influx:
        rest = f"[ensembles.homes]\n[influx]\nurl = '{influx.url}'\napi = 'v1'"
        config = write_config(folder, broker.port, rest=rest)
        with daemon(config) as process:
            start = rfc3339(START_S + DAYS * DAY_S)
            arguments = "--config", config, "--homes", HOMES, "--days", 1, "--start", start
            heatflock("simulate", *arguments, check=True, timeout=900)
            print(f"\nThe real daemon peaked at {memory_mb(process.pid, 'VmHWM'):.0f} MB.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        year(Path(scratch) / "state")
        real_process(Path(scratch))
