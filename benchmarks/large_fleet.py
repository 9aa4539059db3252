"""Two real daemons, of 10,000 and 100,000 homes that report once a minute, in real time.

Both log to InfluxDB. It runs until the second slot boundary has been served, so for up to half an
hour. Time is each daemon's CPU over a whole slot: ingest, plan, commands, log and checkpoint.
"""

import contextlib
import os
import tempfile
import time
from pathlib import Path

from benchmarks.memory import memory_mb
from benchmarks.tables import print_header, print_row
from benchmarks.traffic import Sender, publish_packet, reading
from controller.base import rfc3339
from tests.servers import Influxd, Mosquitto, eventually
from tests.wire import Probe, daemon, prices_message, write_config

SIZES = {"small": 10_000, "large": 100_000}
SLOT_S, SERVED_WITHIN_S = 900, 120


def cpu_s(process: int) -> float:
    user, system = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def one_second(sender: Sender, now_s: int, first_s: int) -> None:
    """A sixtieth of the homes report, with a retained profile before their first reading."""
    stamp = {"time": rfc3339(now_s)}
    for name, homes in SIZES.items():
        due = range(now_s % 60, homes, 60)
        if now_s < first_s + 60:
            sender.send(
                publish_packet(f"heatflock/profile/{name}/h{n}", {"rated_kw": 3 + n % 99 / 99})
                for n in due
            )
        sender.send(
            publish_packet(f"heatflock/telemetry/{name}/h{n}", stamp | reading(n, now_s // 60))
            for n in due
        )


def measure(folder: Path, stack: contextlib.ExitStack) -> None:
    broker, influx = (stack.enter_context(server(folder)) for server in (Mosquitto, Influxd))
    probe, processes = stack.enter_context(Probe(broker.port, topics=("status/#", "plan/#"))), {}
    for name in SIZES:
        (folder / name).mkdir()
        rest = f"[ensembles.{name}]\n[influx]\nurl = '{influx.url}'\napi = 'v1'"
        config = write_config(folder / name, broker.port, f"instance = '{name}'", rest)
        processes[name] = stack.enter_context(daemon(config)).pid
        probe.wait(f"status/{name}", lambda status: status["online"])
    first_s, sender = int(time.time()), Sender(broker.port)
    probe.send(
        "prices", prices_message(first_s // 3600 * 3600, [80 + h % 9 * 9 for h in range(48)])
    )
    boundary_s = (first_s + 60) // SLOT_S * SLOT_S + 2 * SLOT_S
    last_s, marks = boundary_s + SERVED_WITHIN_S, []
    for now_s in range(first_s, last_s):
        time.sleep(max(now_s - time.time(), 0))
        one_second(sender, now_s, first_s)
        if now_s in (last_s - 1 - SLOT_S, last_s - 1):
            marks.append({name: cpu_s(process) for name, process in processes.items()})

    print_header(
        *("Homes", "Readings sent", "Lost", "Commands", "Logged slots and commands"),
        *("Peak memory, MB", "CPU a slot, s", "Against the smaller"),
    )
    for name, homes in SIZES.items():
        sent = sum(len(range(now_s % 60, homes, 60)) for now_s in range(first_s, last_s))
        status = probe.wait(f"status/{name}", lambda s: s["time"] > rfc3339(last_s + 5))
        taken = status["messages"] - homes - 1
        taken -= sum(status[key] for key in ("bad_messages", "repeated_readings", "shed_readings"))
        eventually(
            lambda n=name: not probe.bodies(f"status/{n}")[-1]["influx"]["waiting_bytes"], 300
        )
        where = f"WHERE ensemble = '{name}' AND time = '{rfc3339(boundary_s)}'"
        logged = [
            influx.rows(f"SELECT count(setpoint_c) FROM {each} {where}")[0]["count"]
            for each in ("slot", "command")
        ]
        spent_s = {each: marks[1][each] - marks[0][each] for each in SIZES}
        print_row(
            *(f"{n:,}" for n in (homes, sent, sent - taken, status["ensembles"][name]["commands"])),
            f"{logged[0]:,} and {logged[1]:,}",
            f"{memory_mb(processes[name], 'VmHWM'):.0f}",
            f"{spent_s[name]:.0f}",
            f"{spent_s[name] / spent_s['small']:.1f}",
        )
        print(f"<!-- {status['state']}; {status['ensembles'][name]['reasons']} -->")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as servers:
        measure(Path(scratch), servers)
