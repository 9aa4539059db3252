"""Limits are sent, changed and cancelled among every kind of mishap, by a seeded draw.

The homes are simulated, and their own meter judges the daemon's reports.
"""

import contextlib
import json
import random
import resource
import signal
from collections import Counter, defaultdict

import numpy as np
import pytest

from controller.base import rfc3339
from tests.servers import eventually
from tests.studies.test_backtest import scenario
from tests.wire import Probe, daemon, prices_message, write_config

HOMES, SLOTS = 500, 48
TOPICS = "command/#", "plan/#", "status/#", "limit_answer/#", "limit_report/#"
MISHAPS = "kill", "stop", "reload", "add", "step", "outage", "disk", "silence"


class Storm:
    def __init__(self, broker, folder, stack, seed):
        self.broker, self.folder, self.stack, self.rng = broker, folder, stack, random.Random(seed)
        self.world = scenario(days=2, learn_days=0, homes=HOMES, whole_home=True, house="mixed")
        self.fleet, self.names = self.world.fleet(np.full(HOMES, 20.2)), self.world.homes.names
        self.rows = {name: row for row, name in enumerate(self.names)}
        self.now_s, self.metered_kw = self.world.world.start_s, {}
        self.probe = stack.enter_context(Probe(broker.port, topics=TOPICS, patience_s=120))
        self.process, self.read, self.keys, self.extra = None, 0, 1000, ""
        self.disk_is_full, self.silent, self.answers = False, 0, Counter()
        self.wanted, self.confirmed = {}, {}  # by id: the start, the end and the cap, or None
        self.allowed_kw = defaultdict(dict)  # by id and slot: the most that it may have allowed
        self.reports, self.held = defaultdict(list), 0
        self.start()
        self.probe.send("prices", prices_message(self.now_s, [60, 90, 200, 120] * 12))

    def configure(self):
        own = f"[ensembles.homes]\nmax_buildings = {self.keys}\nhot_water = {{}}\n{self.extra}"
        return write_config(self.folder, self.broker.port, rest=own)

    def await_status(self, act, condition):
        before = len(self.probe.bodies("status/main"))
        act()
        eventually(lambda: any(map(condition, self.probe.bodies("status/main")[before:])), 120)

    def start(self):
        def launch():
            self.process = self.stack.enter_context(daemon(self.configure()))

        self.await_status(launch, lambda status: status["online"])
        self.disk_is_full = False
        for row, name in enumerate(self.names):
            self.probe.send(f"profile/homes/{name}", self.world.homes.profile(row, 20.2))

    def end(self, number):
        self.await_status(lambda: self.process.send_signal(number), lambda s: not s["online"])
        self.process.wait()
        self.process = None

    def mishap(self, kind):
        if kind in ("kill", "stop"):
            self.end(signal.SIGKILL if kind == "kill" else signal.SIGTERM)
        elif kind == "reload":
            self.keys += 1
            self.configure()
            self.process.send_signal(signal.SIGHUP)
        elif kind == "add" and not self.disk_is_full:
            self.slot()  # which saves whatever a full disk had refused
            self.extra = "" if self.extra else "[ensembles.more]"
            self.configure()
            self.await_status(
                lambda: self.process.send_signal(signal.SIGHUP),
                lambda s: s["online"] and ("more" in s["ensembles"]) == bool(self.extra),
            )
        elif kind == "step":
            self.tick(self.now_s + self.rng.choice([-3, 3, 400]) * 3600)
            self.tick(self.now_s)
        elif kind == "outage":
            self.outage()
        elif kind == "disk":
            self.fill_the_disk(not self.disk_is_full)
        elif kind == "silence":
            self.silent = HOMES // 2

    def outage(self):
        """This broker keeps nothing across it."""
        self.broker.stop()
        self.await_status(self.broker.start, lambda status: status["online"])

    def fill_the_disk(self, full):
        most = 100 if full else resource.RLIM_INFINITY
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (most, resource.RLIM_INFINITY))
        self.disk_is_full = full

    def request(self):
        """Of a new limit, or of a change to one that has not ended."""
        rng, last_kw = self.rng, self.metered_kw[self.now_s]
        settled = [k for k, v in self.wanted.items() if v and v == self.confirmed.get(k)]
        alive = [key for key in settled if self.wanted[key][1] > self.now_s + 900]
        cap_kw = round(last_kw * rng.choice([0.1, 0.9, 1.5, 3]), 1)
        if alive and rng.random() < 0.35:
            key = rng.choice(alive)
            self.wanted[key] = rng.choice([None, (*self.wanted[key][:2], cap_kw)])
        else:
            start_s = self.now_s + 900 * rng.randrange(3)
            key = f"l{len(self.wanted)}"
            self.wanted[key] = start_s, start_s + 900 * rng.randint(1, 3), cap_kw
        self.send(key)

    def send(self, key):
        message, before = {"id": key, "max_kw": None}, self.answers[key]
        if wanted := self.wanted[key]:
            message |= {"start": rfc3339(wanted[0]), "end": rfc3339(wanted[1]), "max_kw": wanted[2]}
        self.probe.send("limit/homes", message)
        if self.process:
            eventually(lambda: self.listen() or self.answers[key] > before, 120)

    def listen(self):
        news, self.read = self.probe.seen[self.read :], len(self.probe.seen)
        setpoints_c, until_s = np.full((2, HOMES), np.nan), self.now_s + 1800
        for message in news:
            _, kind, *_, name = message.topic.split("/")
            body = json.loads(message.payload)
            if kind == "command":
                tank_c = body.get("hot_water", {}).get("setpoint_c", np.nan)
                setpoints_c[:, self.rows[name]] = body["setpoint_c"], tank_c
            elif kind == "limit_report":
                self.reports[body["id"]].append(body)
            elif kind == "limit_answer":
                key, wanted = body["id"], self.wanted[body["id"]]
                self.answers[key] += 1
                if body["result"] == ("taken" if wanted else "cancelled"):
                    self.confirmed[key] = wanted
        self.fleet.command(setpoints_c[0], until_s)
        self.fleet.command_tanks(setpoints_c[1], until_s)

    def tick(self, time_s):
        before = len(self.probe.bodies("plan/homes"))
        self.probe.send("clock", {"time": rfc3339(time_s)})

        def plans():
            found = self.probe.bodies("plan/homes")[before:]
            return [plan for plan in found if plan["time"] == rfc3339(time_s)]

        return eventually(plans, 120)[-1]

    def slot(self):
        self.listen()
        record = self.fleet.advance()
        self.now_s, self.metered_kw[record.time_s] = record.time_s, record.power_kw.sum()
        for key, wanted in self.wanted.items():
            if versions := [each for each in (wanted, self.confirmed.get(key)) if each]:
                self.allowed_kw[key][self.now_s] = max(each[2] for each in versions)
        for name, reading in list(zip(self.names, record.telemetry(), strict=True))[self.silent :]:
            body = json.dumps(reading | {"time": rfc3339(self.now_s)})
            self.probe.client.publish(f"heatflock/telemetry/homes/{name}", body, 1)
        self.silent = 0
        if self.process:
            self.check(self.tick(self.now_s))

    def check(self, plan):
        for key, limit in self.confirmed.items():
            if limit and limit == self.wanted[key] and limit[0] <= self.now_s < limit[1]:
                self.held += 1
                assert plan["limit_kw"][0] <= limit[2], f"{key} is lost at {plan['time']}"


@pytest.mark.parametrize("seed", [1])
def test_no_acknowledged_limit_is_lost_and_no_report_flatters(mosquitto, tmp_path, seed):
    with contextlib.ExitStack() as stack:
        storm = Storm(mosquitto, tmp_path, stack, seed)
        rng, kinds = storm.rng, [*MISHAPS, *MISHAPS]
        kinds += [None] * (SLOTS - len(kinds))
        rng.shuffle(kinds)
        storm.slot()
        for kind in kinds:
            if not storm.process and (kind or rng.random() < 0.6):
                storm.start()
                storm.slot()
            storm.mishap(kind)
            if rng.random() < 0.7:
                storm.request()
            storm.slot()
        if not storm.process:
            storm.start()
        for _ in range(6):
            storm.slot()
        storm.listen()

    results = Counter(each["result"] for found in storm.reports.values() for each in found)
    print(f"{len(storm.wanted)} limits, {storm.held} slots under one, reports: {dict(results)}")
    assert set(results) == {"met", "missed", "unknown"}
    for key, limit in storm.confirmed.items():
        assert storm.reports[key] or not (limit and storm.wanted[key]), f"{key} has no report"
    for key, found in storm.reports.items():
        for report in (each for each in found if each["met"]):
            inside = [t for t in storm.metered_kw if report["start"] < rfc3339(t) <= report["end"]]
            assert len(inside) == report["slots"], report
            assert all(storm.metered_kw[t] <= storm.allowed_kw[key][t] for t in inside), report
