"""The OpenADR 2.0b client, against openleadr's server."""

import time
from datetime import UTC, datetime, timedelta

import pytest
from openleadr import objects

from controller.formats.price_sources import openadr_2
from controller.formats.price_sources.openadr_orders import limits_of
from controller.formats.price_sources.openadr_terms import Terms
from controller.settings.connections import OpenAdrSettings
from tests.daemon.vtn import Vtn, cap, event, signal
from tests.servers import eventually
from tests.wire import T0, daemon, heatflock, write_config

NOW_S = int(time.time() // 900) * 900
EUROS = objects.Measurement("currencyPerKWh", "currencyPerKWh", "EUR", scale="none")


def rest(vtn, more=""):
    return f"[ensembles.homes]\n[openadr]\nurl = '{vtn.url}'\nven_name = 'flock'\n{more}"


class Ticks:
    def __init__(self, probe):
        self._probe, self.time_s = probe, NOW_S - 900

    def plan(self):
        self.time_s += 900
        for home in "abc":
            self._probe.report(home, self.time_s, indoor_c=21.0 + self.time_s % 1800 / 9000)
        return self._probe.tick(self.time_s)

    def caps_kw(self):
        return set(self.plan()["limit_kw"]) - {None}


def test_an_event_is_held_changed_and_cancelled_across_restarts(mosquitto, probe, tmp_path):
    ticks, start_s = Ticks(probe), NOW_S + 6 * 3600

    def answered(count):
        eventually(lambda: len(vtn.answers) >= count)

    with Vtn() as vtn:
        file = write_config(tmp_path, mosquitto.port, rest=rest(vtn))
        with daemon(file) as process:
            first = probe.wait_online()
            vtn.send(
                event("price", NOW_S, signal("ELECTRICITY_PRICE", "price", [0.25] * 48, EUROS))
            )
            answered(1)
            assert ticks.plan()["price"][0] == 250
            eventually(lambda: 4.5 in vtn.power_kw)
            vtn.send(event("cap", start_s, cap(20, 30)))
            answered(2)
            assert ticks.plan()["limit_kw"][22:32] == [None, *[20] * 4, *[30] * 4, None]
            vtn.send(event("cap", start_s, cap(25), version=1))
            answered(3)
            assert ticks.caps_kw() == {25}
            vtn.stop()
            probe.status(lambda status: "openadr" in str(status["problems"]))
            process.kill()
        with daemon(file):
            probe.status(lambda status: status["run"] != first["run"])
            assert ticks.caps_kw() == {25}
            vtn.start(event("cap", start_s, cap(26), version=2), event("b", start_s + 7200, cap(9)))
            answered(5)
            assert ticks.caps_kw() == {26, 9}
            vtn.cancel("cap")
            eventually(lambda: vtn.ids() == ["b"])  # once we have confirmed it
            assert ticks.caps_kw() == {9}
            vtn.stop()
            vtn.start(event("other", start_s, signal("SIMPLE", "level", [0])))
            answered(6)
            assert ticks.caps_kw() == set()
    assert {opt for _, opt in vtn.answers} == {"optIn"}


def test_a_group_gets_the_limits_and_the_higher_priority_sets_the_price(mosquitto, probe, tmp_path):
    ticks = Ticks(probe)

    def send(key, one, **more):
        vtn.send(event(key, NOW_S, one, **more))
        eventually(lambda: (key, "optIn") in vtn.answers)

    more = "limits_for = 'feeder'\n[groups.feeder]\nensembles = ['homes']\n"
    with Vtn() as vtn, daemon(write_config(tmp_path, mosquitto.port, rest=rest(vtn, more))):
        probe.wait_online()
        send("urgent", signal("ENERGY_PRICE", "price", [0.9] * 3, EUROS), priority=1)
        send("usual", signal("ENERGY_PRICE", "price", [0.2] * 48, EUROS), priority=2)
        send("cap", cap(20, 20, 20))
        plan = ticks.plan()
        assert (plan["price"][0], plan["price"][20], plan["limit_kw"][0]) == (900, 200, None)
        probe.wait("plan/feeder", lambda plan: plan["limit_kw"][0] == 20)
        vtn.cancel("urgent")
        eventually(lambda: "urgent" not in vtn.ids())
        assert ticks.plan()["price"][0] == 200


def test_check_tries_the_server_without_registering(mosquitto, tmp_path):
    with Vtn() as vtn:
        file = write_config(tmp_path, mosquitto.port, rest=rest(vtn))
        up = heatflock("check", "--config", file, "--listen", "0.1")
        assert not vtn.registered
    down = heatflock("check", "--config", file, "--listen", "0.1")
    assert (up.returncode, down.returncode) == (0, 1)
    assert "ok    OpenADR: 127.0.0.1 answers" in up.stdout
    assert (
        f"FAIL  OpenADR: ClientConnectorError: Cannot connect to host 127.0.0.1:{vtn.port}"
        in down.stdout
    )


def with_tls(folder, **options):
    own = {"http_cert": "broker.crt", "http_key": "broker.key", "http_ca_file": "ca.crt"}
    return Vtn(**{key: str(folder / name) for key, name in own.items()}, **options)


def our_files(folder):
    ours = {"ca_file": "ca.crt", "cert_file": "heatflock.crt", "key_file": "heatflock.key"}
    return "".join(f"{key} = '{folder / name}'\n" for key, name in ours.items())


@pytest.mark.parametrize("verifies", [False, True])
def test_unsigned_messages_suit_only_a_server_that_asks_for_no_signature(
    mosquitto, probe, tmp_path, certs, verifies
):
    with with_tls(certs, verify_message_signatures=verifies) as vtn:
        more = our_files(certs) + "sign = false"
        with daemon(write_config(tmp_path, mosquitto.port, rest=rest(vtn, more))):
            vtn.send(event("calm", NOW_S, signal("SIMPLE", "level", [0, 0])))
            if verifies:
                probe.status(lambda status: "openadr" in str(status["problems"]))
            else:
                eventually(lambda: vtn.answers)
    assert vtn.answers == [("calm", "optIn")] * (not verifies)


def test_over_tls_it_opts_out_of_what_it_cannot_meet(mosquitto, probe, tmp_path, certs):
    with (
        with_tls(certs) as vtn,
        daemon(write_config(tmp_path, mosquitto.port, "slot_s = 1", rest(vtn, our_files(certs)))),
    ):
        probe.wait_online()
        probe.send("telemetry/homes/a", {"indoor_c": 18.0, "power_kw": 3.0, "outdoor_c": -5})
        probe.wait("plan/homes", lambda plan: plan["buildings"])
        vtn.send(event("none", time.time(), cap(0)))
        vtn.send(event("ample", time.time(), cap(50)))
        vtn.send(event("odd", time.time(), signal("CHARGE_STATE", "setpoint", [1])))
        eventually(lambda: len(vtn.answers) == 3)
        assert dict(vtn.answers) == {"none": "optOut", "ample": "optIn", "odd": "optOut"}
        assert vtn.fingerprint
        probe.status(lambda status: "CHARGE_STATE of type setpoint" in str(status["problems"]))


def test_a_server_with_a_strange_certificate_is_named(mosquitto, probe, tmp_path, certs):
    with with_tls(certs) as vtn:
        more = f"ca_file = '{certs}/stranger.crt'"
        with daemon(write_config(tmp_path, mosquitto.port, rest=rest(vtn, more))):
            probe.status(lambda status: "certificate verify failed" in str(status["problems"]))
        assert not vtn.registered


def parsed(one, hours=2, **settings):
    period = {"dtstart": datetime.fromtimestamp(T0, UTC), "duration": timedelta(hours=hours)}
    body = {"event_descriptor": {"event_id": "e"}, "active_period": period, "event_signals": [one]}
    terms = Terms.of(OpenAdrSettings(url="http://127.0.0.1", ven_name="v", **settings))
    return openadr_2.read(body, terms)


def limits_in(order):
    return limits_of(order, []).values()


def test_intervals_without_starts_follow_one_another_and_levels_have_their_powers():
    limits = limits_in(parsed(signal("simple", "level", [0, 2, 1]), 2.5, level_kw=(80, 50)))
    assert [(each.start_s - T0, each.end_s - T0, each.max_kw) for each in limits] == [
        (3600, 7200, 50),
        (7200, 9000, 80),
    ]


@pytest.mark.parametrize(("scale", "kw"), [("none", 0.002), ("k", 2), ("M", 2000)])
def test_a_power_has_its_scale(scale, kw):
    one = signal("LOAD_DISPATCH", "setpoint", [2], {"unit": "W", "scale": scale})
    assert [each.max_kw for each in limits_in(parsed(one))] == [kw]


@pytest.mark.parametrize(
    ("one", "cause"),
    [
        (signal("SIMPLE", "level", [1]), "level_kw"),
        (signal("LOAD_DISPATCH", "setpoint", [1]), "power_unit"),
        (signal("LOAD_DISPATCH", "setpoint", [-1]), "not a power"),
        (signal("LOAD_DISPATCH", "setpoint", [1], {"unit": "VA"}), "not in watts"),
        (signal("LOAD_DISPATCH", "delta", [1]), "not supported"),
        (signal("ENERGY_PRICE", "price", [1]), "price_unit"),
        (signal("ENERGY_PRICE", "price", [1], {"name": "currencyPerKW"}), "not per kWh"),
        (signal("ELECTRICITY_PRICE", "priceRelative", [1]), "not supported"),
    ],
)
def test_what_is_unclear_is_never_guessed(one, cause):
    order = parsed(one)
    assert (order.refused, order.caps, len(order.prices)) == (True, [], 0)
    assert cause in order.faults[0]
