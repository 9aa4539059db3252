"""TLS, passwords, the example ACL, and hostile messages, against a real Mosquitto."""

import getpass
import json
import subprocess

import numpy as np
import pytest

from controller.base import rfc3339
from controller.formats.stored.state_file import decode
from tests.formats.test_messages import new_inbox, telemetry, tick
from tests.servers import ROOT, Mosquitto, eventually, http_mock, program
from tests.wire import T0, Probe, daemon, heatflock, prices_message, write_config

PASSWORD = "correct-horse"


class SecureMosquitto(Mosquitto):
    def __init__(self, folder, certs, by_certificate=False):
        super().__init__(folder)
        self.certs, self.by_certificate = certs, by_certificate

    def command(self):
        passwords = self.folder / "passwords"
        passwords.write_text(
            "".join(f"{u}:{PASSWORD}\n" for u in ("heatflock", "a", "b", "operator"))
        )
        subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True)
        config = (ROOT / "deploy/mosquitto/secure.conf").read_text()
        for shipped, ours in {
            "listener 8883": f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1",
            "/etc/mosquitto/certs": self.certs,
            "/etc/mosquitto/passwords": passwords,
            "/etc/mosquitto/acl": ROOT / "deploy/mosquitto/acl",
            **{f"#{key}": key for key in ("cafile", "require", "use_") if self.by_certificate},
        }.items():
            config = config.replace(shipped, str(ours))
        (self.folder / "mosquitto.conf").write_text(config)
        return [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]

    def probe(self, user, *topics):
        def prepare(client):
            client.tls_set(self.certs / "ca.crt")
            client.username_pw_set(user, PASSWORD)

        return Probe(self.port, prepare, topics)

    def config(self, more, authority="ca"):
        tls = f"tls = true\nca_file = '{self.certs}/{authority}.crt'"
        return write_config(
            self.folder, self.port, "slot_s = 1", f"{tls}\n{more}\n[ensembles.homes]"
        )


@pytest.fixture
def broker(tmp_path, certs):
    with SecureMosquitto(tmp_path, certs) as server:
        yield server


@pytest.mark.slow
def test_over_tls_a_building_reaches_only_its_own_topics(broker, tmp_path):
    (tmp_path / "mqtt-password").write_text(f"{PASSWORD}\n")
    with (
        daemon(broker.config("username = 'heatflock'"), CREDENTIALS_DIRECTORY=str(tmp_path)),
        broker.probe("operator", "#") as operator,
        broker.probe("a", "#", "command/homes/b") as a,
        broker.probe("b", "command/homes/b") as b,
    ):
        operator.wait_online()
        a.send("telemetry/homes/b", {"indoor_c": 10, "power_kw": 1})
        a.send("command/homes/b", {"setpoint_c": 5})
        a.send("prices", prices_message(T0, [1]))
        a.send("telemetry/homes/a", {"indoor_c": 20.4, "power_kw": 1})
        b.send("telemetry/homes/b", {"indoor_c": 20.5, "power_kw": 1})
        b.wait("command/homes/b")
        eventually(lambda: len(a.bodies("command/homes/a")) > 2)
        assert {message.topic for message in a.seen} == {"heatflock/command/homes/a"}
        assert [reading["indoor_c"] for reading in operator.bodies("telemetry/homes/b")] == [20.5]
        assert {command["setpoint_c"] for command in b.bodies("command/homes/b")} == {20.2}
        assert operator.bodies("prices") == []
        published = b"".join(message.payload for message in operator.seen).decode()
    assert PASSWORD not in published + (tmp_path / "daemon.log").read_text()


@pytest.mark.parametrize(
    ("more", "authority", "cause"),
    [
        (f"password = '{PASSWORD}'", "stranger", "mqtt.ca_file must vouch"),
        (f"password = '{PASSWORD}'\nhost = 'localhost'", "ca", "Hostname mismatch"),
        (f"password = 'not-{PASSWORD}'", "ca", "check mqtt.username and the password"),
    ],
    ids=["authority", "name", "password"],
)
@pytest.mark.slow
def test_a_wrong_certificate_or_password_gives_a_clear_error(broker, more, authority, cause):
    run = heatflock(
        "check",
        "--listen",
        0.1,
        "--config",
        broker.config(f"username = 'heatflock'\n{more}", authority),
    )
    assert (run.returncode, cause in run.stdout) == (1, True), run.stdout + run.stderr
    assert PASSWORD not in run.stdout + run.stderr
    assert "Traceback" not in run.stderr


@pytest.mark.slow
def test_a_client_certificate_logs_in(tmp_path, certs):
    with SecureMosquitto(tmp_path, certs, by_certificate=True) as broker:
        files = f"cert_file = '{certs}/heatflock.crt'\nkey_file = '{certs}/{{}}.key'"
        good = heatflock(
            "check", "--listen", 0.1, "--config", broker.config(files.format("heatflock"))
        )
        bad = heatflock(
            "check", "--listen", 0.1, "--config", broker.config(files.format("stranger"))
        )
    assert (good.returncode, "with TLS" in good.stdout) == (0, True), good.stdout
    assert (bad.returncode, "mqtt.key_file" in bad.stdout) == (2, True)


def test_a_refused_influx_token_is_named_but_not_shown(mosquitto, tmp_path):
    with http_mock(lambda _: (401, {"X-Influx-Error": f"bad token {PASSWORD}"})) as (url, _):
        rest = f"[ensembles.homes]\n[influx]\nurl = '{url}'\ntoken = '{PASSWORD}'"
        run = heatflock(
            "check", "--listen", 0.1, "--config", write_config(tmp_path, mosquitto.port, rest=rest)
        )
    assert (run.returncode, "bad token *** (check influx.token)" in run.stdout) == (1, True)


def malformed(good, required, rng):
    """A message that is wrong in one of several ways, whatever else it holds."""
    text = json.dumps(good)
    hostile = [True, [], [1], {"a": 1}, "warm", 1e308, -1e308, 10**400, "9999-12-31T23:59:59Z"]
    match rng.integers(5):
        case 0:
            return text[: rng.integers(1, len(text))].encode()
        case 1:
            return b"\xff" + rng.bytes(rng.integers(200))
        case 2:
            return (b"[", b'{"a":')[rng.integers(2)] * int(rng.integers(1, 3000))
        case 3:
            return json.dumps(hostile[rng.integers(3)]).encode()
    key = rng.choice(required)
    return json.dumps(good | {key: hostile[rng.choice([0, *range(2, len(hostile))])]}).encode()


def test_thousands_of_malformed_messages_on_each_topic_change_nothing(mosquitto, probe, tmp_path):
    later = rfc3339(T0 + 1800)
    topics = {
        "telemetry/homes/a": (
            {"time": later, "indoor_c": 5, "power_kw": 9},
            ["indoor_c", "power_kw", "time"],
        ),
        "profile/homes/a": (
            {"normal_c": 21, "opt_out": True},
            ["normal_c", "rated_kw", "schedule", "timezone"],
        ),
        "prices": (prices_message(T0, [999]), ["unit", "prices"]),
        "weather": ({"forecast": [{"time": later, "outdoor_c": -30}]}, ["forecast"]),
        "clock": ({"time": later}, ["time"]),
    }
    states, rng = [], np.random.default_rng(0)
    for each in (0, 2000):
        (folder := tmp_path / str(each)).mkdir()
        probe.seen.clear()
        with daemon(write_config(folder, mosquitto.port)):
            probe.wait_online()
            probe.send("prices", prices_message(T0, [10, 300] * 24))
            probe.slot(0)
            probe.slot(1)
            for topic, (good, required) in topics.items():
                for _ in range(each):
                    probe.client.publish(f"heatflock/{topic}", malformed(good, required, rng), 1)
            probe.slot(2)
            status = probe.status(lambda status: status["slots"] == 3)
        probe.wait("status/main", lambda status: not status["online"])
        assert (status["bad_messages"], status["errors"]) == (5 * each, 0)
        assert "unexpected" not in (folder / "daemon.log").read_text()
        states.append(
            [
                decode((folder / f"state/{name}.npz").read_bytes())
                for name in ("market", "ensemble-homes")
            ]
        )
    np.testing.assert_equal(*states)


def test_each_limit_is_refused_by_name():
    def refusal(topic, payloads):
        inbox = new_inbox()
        for number, payload in enumerate(payloads):
            inbox.handle(f"heatflock/{topic}".format(number), payload, False)
        tick(inbox, T0)
        return inbox.refusals.last

    assert "16 KiB" in refusal("telemetry/homes/a", [telemetry(pad="x" * 17_000)])
    assert "recursion" in refusal("telemetry/homes/a", [b'{"a":' * 300 + b"1" + b"}" * 300])
    many = prices_message(T0, [1] * 50_001)
    assert "50000" in refusal("prices", [json.dumps(many).encode()])
    assert "500 such" in refusal("prices", [json.dumps(prices_message(T0, [1])).encode()] * 501)
    fast = [telemetry(time=f"2025-01-05T23:59:00.{n:04d}Z") for n in range(2001)]
    assert "2000 readings" in refusal("telemetry/homes/a", fast)


def test_a_full_ensemble_refuses_new_buildings_and_serves_the_old():
    inbox = new_inbox(max_buildings=2)
    for name in "abca":
        inbox.handle(f"heatflock/telemetry/homes/{name}", telemetry(), False)
    tick(inbox, T0)
    assert (inbox.refusals.by_kind.total(), "max_buildings" in inbox.refusals.last) == (1, True)
    assert inbox.close(T0)["homes"].roster.names == ("a", "b")
