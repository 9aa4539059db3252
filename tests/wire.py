"""The daemon as a process, and an outside program that talks to it."""

import contextlib
import json
import os
import subprocess
import sys
import threading

from paho.mqtt import client as paho

from controller.base import rfc3339
from studies.embedded_broker import LOOPBACK
from tests.servers import eventually

HEATFLOCK = [sys.executable, "-m", "controller.cli"]
T0 = 1_736_121_600  # Monday 2025-01-06, 00:00 UTC


def heatflock(*arguments, timeout=240, **options):
    command = [*HEATFLOCK, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def write_config(folder, port, top='clock = "mqtt"', rest="[ensembles.homes]"):
    path = folder / "heatflock.toml"
    path.write_text(f'state_dir = "{folder}/state"\n{top}\n[mqtt]\nport = {port}\n{rest}\n')
    return path


@contextlib.contextmanager
def daemon(config, **environment):
    """Its log is in daemon.log beside the configuration."""
    with config.with_name("daemon.log").open("a") as log:
        process = subprocess.Popen(
            [*HEATFLOCK, "run", "--config", config, "--log-level", "debug"],
            stderr=log,
            env=os.environ | environment,
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()


def prices_message(start_s, hourly):
    prices = [
        {"start": rfc3339(start_s + i * 3600), "end": rfc3339(start_s + (i + 1) * 3600), "price": p}
        for i, p in enumerate(hourly)
    ]
    return {"unit": "EUR/MWh", "prices": prices}


class Probe:
    """Records all that the daemon publishes."""

    def __init__(
        self,
        port,
        prepare=lambda client: None,
        topics=("command/#", "plan/#", "status/#"),
        qos=1,
        patience_s=30,
    ):
        self.seen, self.patience_s = [], patience_s
        subscribed = threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        prepare(self.client)
        topics = [(f"heatflock/{topic}", qos) for topic in topics]
        self.client.on_connect = lambda client, *_: client.subscribe(topics)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _, __, message: self.seen.append(message)
        self.client.connect(LOOPBACK, port)
        self.client.loop_start()
        if not subscribed.wait(patience_s):
            self.__exit__()
            raise AssertionError("the broker confirmed no subscription")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, topic, body, retain=False):
        payload = body if isinstance(body, bytes) else json.dumps(body)
        self.client.publish(f"heatflock/{topic}", payload, 1, retain).wait_for_publish(
            self.patience_s
        )

    def bodies(self, topic):
        return [json.loads(m.payload) for m in list(self.seen) if m.topic == f"heatflock/{topic}"]

    def wait(self, topic, condition=lambda _: True):
        return eventually(
            lambda: [body for body in self.bodies(topic) if condition(body)], self.patience_s
        )[-1]

    def wait_online(self):
        return self.wait("status/main", lambda status: status["online"])

    def report(self, building, time_s, ensemble="homes", **values):
        reading = {"time": rfc3339(time_s), "indoor_c": 20.4, "power_kw": 1.5, "outdoor_c": 3.0}
        self.send(f"telemetry/{ensemble}/{building}", reading | values)

    def tick(self, time_s, ensemble="homes"):
        """Returns the plan that answers it."""
        self.send("clock", {"time": rfc3339(time_s)})
        return self.wait(f"plan/{ensemble}", lambda plan: plan["time"] == rfc3339(time_s))

    def slot(self, number, homes="ab"):
        """One slot of homes whose readings move."""
        for home in homes:
            self.report(home, T0 + 900 * number, indoor_c=20.4 + number % 2 / 10)
        return self.tick(T0 + 900 * number)

    def status(self, condition):
        return self.wait("status/main", lambda status: status["online"] and condition(status))
