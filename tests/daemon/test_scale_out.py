"""Several instances, a clustered broker, and more readings than a daemon can take."""

import asyncio
import contextlib
import json
import signal
import time

import numpy as np
import pytest

from controller.daemon.feeds.polling import Feeds
from controller.daemon.mqtt import broker, held
from controller.daemon.mqtt.inbox import Inbox
from controller.daemon.mqtt.peers import Peers
from controller.daemon.status import Status
from controller.ensemble.homes import intake as intake_module
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.slot import Reading
from controller.settings import EnsembleSettings, MqttSettings, Settings
from studies.embedded_broker import LOOPBACK, free_port
from tests.formats.test_messages import new_inbox, telemetry, tick
from tests.servers import Nats, eventually
from tests.wire import T0, Probe, daemon, prices_message, write_config


def instance(folder, port, name, rest, top='clock = "mqtt"'):
    (folder := folder / f"{name}-{time.monotonic_ns()}").mkdir()
    return daemon(write_config(folder, port, f'{top}\ninstance = "{name}"', rest))


@pytest.mark.parametrize("second", ["main", "spare"])
def test_of_two_that_claim_an_ensemble_the_later_stands_by(mosquitto, probe, tmp_path, second):
    def conflicts(name, words):
        return probe.wait(f"status/{name}", lambda status: words in str(status.get("problems")))

    with instance(tmp_path, mosquitto.port, "main", "[ensembles.homes]") as first:
        probe.wait_online()
        with instance(tmp_path, mosquitto.port, second, "[ensembles.homes]\n[ensembles.flats]"):
            assert conflicts("main", "this one steers")["state"] == "conflict"
            later = conflicts(second, "it steers")
            assert [problem["ensemble"] for problem in later["problems"]] == ["homes"]
            probe.slot(0, "a")
            probe.wait("plan/flats")
            assert len(probe.bodies("command/homes/a")) == len(probe.bodies("plan/homes")) == 1
            first.kill()
            probe.wait("status/main", lambda status: not status["online"])
            assert probe.slot(1, "a")["commands"] == 1


@pytest.mark.slow
def test_two_instances_outlive_a_node_of_their_cluster(tmp_path):
    routes = [free_port() for _ in range(3)]
    nodes = [Nats(tmp_path, number, routes) for number in range(3)]
    with contextlib.ExitStack() as stack:
        for node in nodes:
            stack.enter_context(node)
        for name, node in ("north", nodes[0]), ("south", nodes[1]):
            others = [f"{LOOPBACK}:{other.port}" for other in nodes if other is not node]
            rest = f"subscribe_qos = 0\nfallbacks = {others}\n[ensembles.{name}]"
            stack.enter_context(instance(tmp_path, node.port, name, rest, "slot_s = 1"))

        def steered(building):
            """Whether, in a few seconds, a new building of each ensemble gets a planned command."""
            with (
                contextlib.suppress(AssertionError, RuntimeError),
                Probe(nodes[2].port, qos=0, patience_s=4) as probe,
            ):
                probe.send("prices", prices_message(time.time() // 3600 * 3600, [50] * 9))
                for name in "north", "south":
                    probe.send(f"telemetry/{name}/{building}", {"indoor_c": 21, "power_kw": 1})
                for name in "north", "south":
                    probe.wait(
                        f"command/{name}/{building}", lambda c: c["reason"] in ("plan", "no_gain")
                    )
                    assert (
                        probe.wait(f"status/{name}", lambda s: s["online"])["state"] != "conflict"
                    )
                return True

        eventually(lambda: steered("before"), 120)
        nodes[0].process.kill()
        eventually(lambda: steered("after"), 90)


def test_a_publish_ends_with_its_connection_and_does_not_wait_out_its_time(mosquitto, monkeypatch):
    monkeypatch.setattr(broker, "STALLED_S", 3600)

    async def publish_into_a_crash():
        link, online = (
            broker.Link(MqttSettings(port=mosquitto.port), "s", ["t"], print),
            asyncio.Event(),
        )

        async def greet():
            online.set()

        running = asyncio.create_task(link.run(greet))
        await online.wait()
        mosquitto.process.send_signal(signal.SIGSTOP)
        sending = asyncio.create_task(link.publish([("x", "1")]))
        await asyncio.sleep(0.1)
        mosquitto.process.kill()
        try:
            return await asyncio.wait_for(sending, 60)
        finally:
            running.cancel()

    assert asyncio.run(publish_into_a_crash()) == 0


def test_a_late_echo_sheds_readings_visibly_until_the_daemon_has_caught_up():
    now_s = [0.0]
    peers, settings = Peers(lambda: None, lambda: now_s[0]), Settings(ensembles={"homes": {}})
    intakes = {"homes": Intake("homes", settings.ensembles["homes"], 900)}
    inbox = Inbox(settings, intakes, lambda *_: None, lambda _: None, peers)
    status = Status(inbox, peers, [], [], None, None, Feeds(settings, inbox))

    def after_an_echo(delay_s, then_s=0):
        body = json.dumps(status.body(settings, 1)).encode()
        now_s[0] += delay_s
        inbox.handle("heatflock/status/main", body, False)
        now_s[0] += then_s
        inbox.handle("heatflock/telemetry/homes/a", b'{"indoor_c": 20, "power_kw": 1}', False)
        return inbox.shed_readings

    assert [after_an_echo(delay_s) for delay_s in (20, 40, 20, 5)] == [0, 1, 2, 2]
    assert status.body(settings, 1)["state"] == "overload"
    assert after_an_echo(40, then_s=41) == 2
    status.count_slot()
    status.count_slot()
    assert status.body(settings, 1)["state"] == "ok"


def test_without_a_tick_the_oldest_readings_make_room(monkeypatch):
    monkeypatch.setattr(held, "MOST_HELD", 50)
    inbox = new_inbox()
    for number in range(100):
        inbox.handle(f"heatflock/telemetry/homes/h{number}", telemetry(), False)
    tick(inbox, T0)
    assert inbox.shed_readings == 50
    assert inbox.close(T0)["homes"].roster.names == tuple(f"h{n}" for n in range(50, 100))


@pytest.mark.parametrize("seed", range(5))
def test_adding_readings_up_early_changes_no_slot(monkeypatch, seed):
    def slots(crowded):
        monkeypatch.setattr(intake_module, "CROWDED_READINGS", crowded)
        rng, intake, found = (
            np.random.default_rng(seed),
            Intake("homes", EnsembleSettings(), 900),
            [],
        )
        found.append(intake.close(T0))
        for now_s in T0 + np.sort(rng.uniform(0, 4000, 400)):
            if now_s > intake.closed_s + 960:
                found.append(intake.close(intake.closed_s + 900))
            backup_kw = rng.choice([np.nan, 0.2])
            intake.record(f"h{rng.integers(9)}", Reading(now_s, 20, rng.uniform(1, 3), backup_kw))
            intake.relieve(now_s)
        return np.concatenate([slot.newest for slot in found]), len(intake._pending)

    (early, few), (late, many) = slots(3), slots(10_000)
    np.testing.assert_allclose(early, late)
    assert few < many / 4
