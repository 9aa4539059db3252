"""Which 2.0b events the client obeys, and what it answers. The server is openleadr's."""

import time
from contextlib import contextmanager
from datetime import timedelta

import pytest
from openleadr.utils import certificate_fingerprint

from controller.daemon.openadr.ven import Ven
from controller.ensemble.outside.limits import Limits
from controller.ensemble.outside.prices import Prices
from controller.settings.connections import OpenAdrSettings
from tests.daemon.test_openadr import EUROS, NOW_S, our_files, with_tls
from tests.daemon.vtn import VEN, Vtn, cap, event, signal
from tests.servers import eventually

pytestmark = pytest.mark.slow

START_S = NOW_S + 7200


class Homes:
    """It stands in for the daemon, and keeps limits and prices as its inbox does."""

    def __init__(self):
        self.limits, self.prices, self.polls = Limits(), Prices(), 0
        self.steering, self.holds, self.sample = True, True, None

    def steers(self):
        return self.steering

    def can_hold(self, _):
        return self.holds

    def measured(self):
        return self.sample

    def take(self, quote):
        self.limits = self.limits.updated(quote.limits, time.time())
        self.prices = self.prices.updated(quote.prices) if len(quote.prices) else self.prices
        self.polls += 1

    def wait(self, polls=2):
        until = self.polls + polls
        eventually(lambda: self.polls >= until)

    def spans(self):
        found = (each for _, each in self.limits.by_id)
        return sorted((e.start_s - START_S, e.end_s - START_S, e.max_kw) for e in found)


@contextmanager
def client(vtn, **more):
    homes = Homes()
    ven = Ven(OpenAdrSettings(url=vtn.url, ven_name="flock", **more), homes, homes.take)
    ven.start()
    try:
        homes.wait(1)
        yield ven, homes
    finally:
        ven.stop()


def answers(vtn, *events):
    before = len(vtn.answers)
    for each in events:
        vtn.send(each)
    eventually(lambda: len(vtn.answers) >= before + len(events))
    return dict(vtn.answers[before:])


def price(value):
    return signal("ENERGY_PRICE", "price", [value], EUROS)


@pytest.mark.parametrize("obeys", [False, True])
def test_a_test_event_is_answered_and_obeyed_only_if_that_is_agreed(obeys):
    with Vtn() as vtn, client(vtn, obey_tests=obeys) as (ven, homes):
        drill = event("drill", START_S, price(9), cap(20), test=True)
        assert answers(vtn, drill) == {"drill": "optIn"}
        assert (homes.spans(), len(homes.prices)) == ([(0, 3600, 20)] * obeys, obeys)
        assert ven.problems == []


@pytest.mark.parametrize(
    ("settings", "obeyed"),
    [
        ({}, {1, 3, 4}),
        ({"targets": ["007"]}, {1, 3}),
        ({"programs": ["oadr://test"], "targets": []}, {1}),
        ({"programs": ["oadr://other"]}, set()),
    ],
)
def test_an_event_for_others_is_opted_out_of(settings, obeyed):
    to = {"ven_id": VEN}, {"ven_id": "ven-2"}, {"group_id": "007"}, {"group_id": "south"}
    events = [event(f"e{n}", START_S, cap(n), to=each) for n, each in enumerate(to, 1)]
    with Vtn() as vtn, client(vtn, **settings) as (ven, homes):
        said = answers(vtn, *events)
        assert {kw for *_, kw in homes.spans()} == obeyed
        assert {key for key, opt in said.items() if opt == "optIn"} == {f"e{n}" for n in obeyed}
        assert any("'e2'" in each for each in ven.problems)


def test_a_bad_signal_or_event_leaves_the_rest_standing():
    control = signal("LOAD_CONTROL", "x-loadControlCapacity", [0.5])
    dollars = signal("ENERGY_PRICE", "price", [1], type(EUROS)(**vars(EUROS) | {"unit": "USD"}))
    with Vtn() as vtn, client(vtn, level_kw=[70]) as (ven, homes):
        said = answers(
            vtn,
            event("long", START_S, cap(*range(1, 1345))),
            event("peak", START_S, signal("SIMPLE", "level", [3]), price(0.8), priority=1),
            event("shed", START_S, signal("SIMPLE", "level", [1]), control),
            event("unclear", START_S + 3600, price(0.5), signal("LOAD_DISPATCH", "setpoint", [5])),
            event("dollars", START_S + 7200, dollars),
        )
        refused = {key for key, opt in said.items() if opt == "optOut"}
        assert refused == {"long", "unclear", "dollars"}
        assert (homes.spans(), list(homes.prices.per_mwh)) == ([(0, 3600, 70)], [800, 500])
        for cause in "1344 limits", "level 3", "LOAD_CONTROL", "power_unit", "in USD":
            assert cause in str(ven.problems)
    assert len(vtn.registrations) == 1


def test_the_random_delay_moves_limits_alike_after_a_change_and_a_restart():
    def late(key, kw, **more):
        return event(key, START_S, price(0.3), cap(kw), delay=timedelta(minutes=30), **more)

    with Vtn() as vtn:
        with client(vtn) as (_, homes):
            answers(vtn, late("a", 1), late("b", 2))
            first = homes.spans()
            assert list(homes.prices.start_s) == [START_S]
        with client(vtn) as (_, homes):
            answers(vtn, late("a", 1, version=1))
            assert homes.spans() == first
    assert [0 < start < 1800 and end - start == 3600 for start, end, _ in first] == [True, True]
    assert first[0][0] != first[1][0]


def test_a_delayed_limit_outlasts_the_servers_listing():
    with Vtn() as vtn, client(vtn) as (_, homes):
        ends_s = time.time() + 4
        answers(vtn, event("a", ends_s - 3600, cap(5), delay=timedelta(minutes=30)))
        delayed = homes.spans()
        vtn.send(event("other", START_S, price(0.1)))
        eventually(lambda: time.time() > ends_s)
        vtn.drop("a")
        homes.wait()
        assert homes.spans() == delayed
        assert delayed[0][1] + START_S > ends_s + 60


def test_the_higher_priority_prevails_while_it_lasts():
    with Vtn() as vtn, client(vtn) as (_, homes):
        strict = event("strict", START_S, cap(10, 10), priority=2)
        answers(vtn, strict, event("urgent", START_S + 1800, cap(50), priority=1))
        assert homes.spans() == [(0, 1800, 10), (1800, 5400, 50), (5400, 7200, 10)]
        vtn.cancel("urgent")
        eventually(lambda: homes.spans() == [(0, 3600, 10), (3600, 7200, 10)])


def test_an_opt_out_for_observing_ends_with_it_and_one_for_a_miss_stands():
    with Vtn() as vtn, client(vtn) as (ven, homes):
        homes.steering = False
        said = answers(vtn, event("cap", START_S, cap(9)), event("price", START_S, price(1)))
        assert said == {"cap": "optOut", "price": "optOut"}
        homes.steering = True
        eventually(lambda: not ven.problems)
        homes.holds = False
        eventually(lambda: "within comfort" in str(ven.problems))
        homes.holds = True
        homes.wait()
        assert len(ven.problems) == 1


def test_it_registers_under_its_ids_and_declares_its_signature(certs):
    files = dict(line.replace("'", "").split(" = ") for line in our_files(certs).splitlines())
    fingerprint = certificate_fingerprint((certs / "heatflock.crt").read_bytes())
    with with_tls(certs) as vtn:
        vtn.registered["given"] = {"fingerprint": fingerprint}
        with client(vtn, ven_id="given", **files):
            vtn.registered[VEN]["registration_id"] = None  # so that it asks for a new one
            eventually(lambda: len(vtn.registrations) == 2)
    sent = [(r["ven_id"], r.get("registration_id"), r["xml_signature"]) for r in vtn.registrations]
    assert sent == [("given", None, True), (VEN, "r", True)]


def test_an_answer_that_the_server_refuses_does_not_end_the_registration():
    with Vtn() as vtn, client(vtn) as (_, homes):
        vtn.unknown = {"gone"}
        vtn.send(event("gone", START_S, cap(1)))
        assert answers(vtn, event("next", START_S + 3600, cap(2))) == {"next": "optIn"}
        homes.wait()
    assert len(vtn.registrations) == 1


def test_a_slot_is_reported_once_and_for_the_grid_that_is_set():
    with Vtn() as vtn, client(vtn, grid_hz=60, grid_v=240) as (_, homes):
        for count, kw in enumerate((4.0, 5.0), 1):
            homes.sample = NOW_S + 900 * count, kw
            eventually(lambda kw=kw: kw in vtn.power_kw)
            homes.wait()
    assert vtn.power_kw == [4, 5]
    assert "'hertz': 60, 'voltage': 240" in vtn.offered()
