"""The daemon's work for a slot, without its sockets. `mixed_fleet` runs it on each commit's code.

It reads each slot's messages from its input, and answers with the setpoints and what it has used.
"""

import inspect
import pickle
import re
import sys
import tempfile
import time
from pathlib import Path

from controller.daemon.mqtt.inbox import Inbox
from controller.daemon.runner import Runner
from controller.daemon.storage.store import Store
from controller.formats.messages import outputs
from controller.settings import Settings
from tests.bench import step_alone


def peak_mb() -> float:
    """Not from getrusage, whose peak starts at that of the parent."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def serve(store: Store) -> None:
    settings = Settings(clock="mqtt", ensembles={"homes": {}})
    runner = Runner("homes", settings, store)
    inbox = Inbox(settings, {"homes": runner.intake}, lambda *_: None, lambda _: None)
    takes_the_slot = "slot" in inspect.signature(runner.conclude).parameters
    while True:
        spent_s = 0.0
        while messages := pickle.load(sys.stdin.buffer):
            began_s = time.process_time()
            for topic, payload in messages:
                inbox.handle(f"heatflock/{topic}", payload.encode(), False)
            spent_s += time.process_time() - began_s
        if messages is None:
            return
        began_s = time.process_time()
        slot = inbox.close(inbox.now_s())["homes"]
        commands = step_alone(runner, slot, inbox.market)
        sent = sum(1 for _ in outputs.command_payloads(commands))
        runner.conclude(*(slot, commands) * takes_the_slot, sent)
        sum(1 for _ in runner.points(commands))
        runner.save()
        spent_s += time.process_time() - began_s
        if failure := runner.controller.failure or inbox.refusals.last:
            raise RuntimeError(failure)
        classes = 1 if takes_the_slot else len(runner.controller.loads[-1].learner.classes.in_use)
        pickle.dump((commands.setpoint_c, spent_s, peak_mb(), classes), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder)) as opened:
        serve(opened)
