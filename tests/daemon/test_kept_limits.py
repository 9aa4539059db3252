"""An accepted limit is held, or its loss is named, whatever happens to the daemon."""

import resource
import signal
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.base import rfc3339
from controller.daemon.mqtt.mailbox import Once
from tests.daemon.test_firm_limits import GROUP, HOMES, limit, lowered
from tests.servers import eventually
from tests.wire import T0, Probe, daemon, prices_message, write_config

TOPICS = "command/#", "plan/#", "status/#", "limit_answer/#", "limit_report/#", "booking_answer/#"
CANCEL = {"id": "now", "max_kw": None}


@pytest.fixture
def probe(mosquitto):
    with Probe(mosquitto.port, topics=TOPICS, patience_s=60) as probe:
        yield probe


def results(probe, name="homes"):
    return [each["result"] for each in probe.bodies(f"limit_answer/{name}")]


def answered(probe, message, name="homes", retain=False):
    before = len(results(probe, name))
    probe.send(f"limit/{name}", message, retain)
    return eventually(lambda: results(probe, name)[before:])[0]


def gone(probe):
    eventually(lambda: not probe.bodies("status/main")[-1]["online"])
    probe.seen.clear()


@given(st.lists(st.booleans(), max_size=20), st.lists(st.integers(0, 2), max_size=8), st.data())
def test_two_ways_leave_the_last_request_standing_and_repeat_none_that_came_by_both(
    turns, sent, data
):
    kept = data.draw(st.integers(0, len(sent)))  # while the reader was away
    handled, ways = [], {"mailbox": sent[kept:], "reader": sent[kept:]}
    once = Once(lambda _, payload, __: handled.append(payload))
    for payload in sent[:kept]:
        once.hear("mailbox", "limit", payload)
    order = ["mailbox" if turn else "reader" for turn in turns] + [*ways] * len(sent)
    for way in order:
        if ways[way]:
            once.hear(way, "limit", ways[way].pop(0))
    assert (handled[-1:], set(handled)) == (sent[-1:], set(sent))
    if not set(sent[:kept]) & set(sent[kept:]):
        assert handled == sent


@pytest.mark.parametrize("end", [signal.SIGKILL, signal.SIGTERM], ids=lambda each: each.name)
def test_requests_wait_on_the_broker_and_readings_do_not(mosquitto, probe, tmp_path, end):
    config = write_config(tmp_path, mosquitto.port)
    with daemon(config) as process:
        probe.wait_online()
        probe.send("prices", prices_message(T0, [100] * 48))
        probe.slot(0)
        process.send_signal(end)
        process.wait()
    gone(probe)
    probe.send("limit/homes", limit(T0, T0 + 9000, 7))
    probe.send("limit/homes", limit(T0, T0 + 9000, 5))
    probe.send("booking/homes/a", {"id": "ski", "end": rfc3339(T0 + 9e5), "comfort_min_c": 12})
    probe.send("opt_out/homes/b", b"ON")
    probe.report("stale", T0 + 600)
    with daemon(config):
        probe.wait_online()
        plan = probe.slot(1)
        assert (plan["limit_kw"][0], plan["buildings"]) == (5, 2)
        assert probe.wait("booking_answer/homes/a")["id"] == "ski"
        assert probe.wait("command/homes/b")["reason"] == "opt_out"
        assert answered(probe, limit(T0, T0 + 9000, 6)) == "taken"
        time.sleep(2)  # for its second copy
        assert results(probe) == ["taken"] * 3


def test_an_answer_follows_the_disk_and_a_retained_limit_stays_cancelled(
    mosquitto, probe, tmp_path
):
    config = write_config(tmp_path, mosquitto.port)
    with daemon(config) as process:
        probe.wait_online()
        probe.send("prices", prices_message(T0, [100] * 48))
        probe.slot(0)
        assert answered(probe, limit(T0 + 900, T0, 5)) == "refused"
        assert "end must be after start" in probe.bodies("limit_answer/homes")[0]["why"]
        assert answered(probe, limit(T0 - 900, T0, 5)) == "past"
        assert answered(probe, limit(T0 + 900, T0 + 9000, 1), retain=True) == "taken"
        assert answered(probe, CANCEL) == "cancelled"
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100, resource.RLIM_INFINITY))
        assert answered(probe, limit(T0, T0 + 9000, 5) | {"id": "other"}) == "unsaved"
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        probe.wait("limit_answer/homes", lambda a: (a["id"], a["result"]) == ("other", "taken"))
        process.kill()
    gone(probe)
    with daemon(config):
        probe.wait_online()
        assert probe.slot(1)["limit_kw"][0] == 5


def test_a_renamed_groups_limit_is_named_until_it_is_cancelled(mosquitto, probe, tmp_path):
    def lost(status):
        return [each["detail"] for each in status["problems"] if each["name"] == "unknown_limit"]

    with daemon(write_config(tmp_path, mosquitto.port, rest=GROUP)) as process:
        probe.wait_online()
        probe.tick(T0, "feeder")
        assert answered(probe, limit(T0, T0 + 9000, 12), "feeder") == "taken"
        write_config(tmp_path, mosquitto.port, rest=GROUP.replace("feeder", "street"))
        process.send_signal(signal.SIGHUP)
        (detail,) = lost(probe.status(lambda status: "street" in status["groups"]))
        assert detail == "'feeder' is no longer configured, and had limits: 'now'"
        assert detail in (tmp_path / "daemon.log").read_text()
        probe.tick(T0 + 900, "street")
        probe.send("limit/feeder", CANCEL)
        probe.tick(T0 + 1800, "street")
        assert probe.wait("limit_report/feeder")["result"] == "unknown"
        assert not lost(probe.status(lambda status: status["slots"] == 2))


def steer(probe, now_s=T0, tick=True):
    probe.send("prices", prices_message(now_s - 600, [10] * 3 + [300] * 45))
    for home in HOMES:
        probe.report(home, now_s, indoor_c=20.8)
    if tick:
        probe.tick(T0)
    return probe.wait("plan/homes", lambda plan: plan["commands"] == len(HOMES))


def test_a_limit_acts_at_once_after_a_reload(mosquitto, probe, tmp_path):
    with daemon(write_config(tmp_path, mosquitto.port)) as process:
        probe.wait_online()
        steer(probe)
        top = "clock = 'mqtt'\ninstance = 'other'"
        write_config(tmp_path, mosquitto.port, top, "[ensembles.homes]\nmax_buildings = 99")
        process.send_signal(signal.SIGHUP)
        probe.status(lambda status: "restart applies instance" in str(status["problems"]))
        probe.send("limit/homes", limit(T0, T0 + 3600, 3))
        probe.wait("plan/homes", lambda plan: plan["limit_kw"][:1] == [3])
        assert len(lowered(probe, "homes")) >= len(HOMES) / 2


def latest(probe):
    return [each[-1] for home in HOMES if (each := probe.bodies(f"command/homes/{home}"))]


def steered(probe):
    found = latest(probe)
    return len(found) == len(HOMES) and all(c["reason"] != "released" for c in found) and found


@pytest.mark.parametrize("slots_later", [0, 1])
def test_a_start_in_mid_slot_resumes_it(mosquitto, probe, tmp_path, slots_later):
    config, boundary_s = write_config(tmp_path, mosquitto.port), T0 + 900 * slots_later
    with daemon(config):
        probe.wait_online()
        answered(probe, limit(T0, T0 + 3600, 3))
        steer(probe)
    assert eventually(lambda: {each["reason"] for each in latest(probe)} == {"released"})
    gone(probe)
    with daemon(config):
        probe.wait_online()
        probe.send("clock", {"time": rfc3339(boundary_s + 300)})
        resumed = eventually(lambda: steered(probe))
        times = {(each["time"], each["valid_until"]) for each in resumed}
        assert times == {(rfc3339(boundary_s + 300), rfc3339(boundary_s + 1800))}
        # Power is cheap, so they would all be boosted but for the limit.
        assert max(each["setpoint_c"] for each in resumed) <= 20.2
        assert sum(each["reason"] == "limit" for each in resumed) >= len(HOMES) / 2
        assert probe.wait("plan/homes")["time"] == rfc3339(boundary_s)


def test_old_readings_are_no_ground_for_resuming(mosquitto, probe, tmp_path):
    config = write_config(tmp_path, mosquitto.port)
    with daemon(config):
        probe.wait_online()
        steer(probe)
    gone(probe)
    with daemon(config):
        probe.wait_online()
        probe.send("clock", {"time": rfc3339(T0 + 2000)})
        time.sleep(4)
        assert not latest(probe)


def test_a_standby_takes_the_running_slot_over_on_the_wall_clock(mosquitto, probe, tmp_path):
    (other := tmp_path / "other").mkdir()
    spare = write_config(other, mosquitto.port, "slot_s = 30\ninstance = 'spare'")
    with daemon(write_config(tmp_path, mosquitto.port, "slot_s = 30")) as first:
        probe.wait_online()
        with daemon(spare):
            probe.wait("status/spare", lambda status: status.get("state") == "conflict")
            before = steer(probe, time.time(), tick=False)
            assert all(len(probe.bodies(f"command/homes/{home}")) == 1 for home in HOMES)
            first.terminate()
            eventually(lambda: len(probe.bodies("command/homes/h0")) == 3 and steered(probe))
            assert {each["valid_until"] for each in latest(probe)} == {
                probe.bodies("command/homes/h0")[0]["valid_until"]
            }
            assert probe.bodies("plan/homes")[-1]["time"] == before["time"]


def test_a_reload_adds_and_removes_parts_and_releases_only_the_homes_that_leave(
    mosquitto, probe, tmp_path
):
    def reload(rest, condition):
        probe.seen.clear()
        write_config(tmp_path, mosquitto.port, rest=f"[ensembles.homes]\n{rest}")
        process.send_signal(signal.SIGHUP)
        return probe.status(condition)

    more = "[ensembles.flats]\n[groups.all]\nensembles = ['homes', 'flats']\n"
    more += "[[devices]]\nensemble = 'flats'\nbuilding = 'd'\npreset = 'ems-esp'\n"
    with daemon(write_config(tmp_path, mosquitto.port)) as process:
        first = probe.wait_online()
        answered(probe, limit(T0, T0 + 9000, 30))
        steer(probe)
        status = reload(more, lambda status: "all" in status["groups"])
        assert (status["run"], latest(probe)) == (first["run"], [])
        probe.report("f", T0 + 900, "flats")
        probe.client.publish("ems-esp/boiler_data", '{"hpcurrpower": 900}', 1).wait_for_publish()
        assert probe.tick(T0 + 900, "all")["buildings"] == len(HOMES) + 1
        assert probe.wait("plan/homes")["limit_kw"][0] == 30
        probe.status(lambda status: "'d' lacks" in str(status["problems"]))

        status = reload("model = 'none.json'", lambda s: "none.json" in str(s["problems"]))
        assert set(status["ensembles"]) == {"homes", "flats"}
        reload("", lambda status: set(status["ensembles"]) == {"homes"})
        assert probe.wait("command/flats/f")["reason"] == "released"
        assert not latest(probe)
    assert process.returncode == 0
