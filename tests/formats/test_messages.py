import json
import logging
from math import isnan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.base import InputError, rfc3339
from controller.daemon.clock import TickClock
from controller.daemon.mqtt.inbox import Inbox
from controller.daemon.mqtt.refusals import Refusals
from controller.ensemble.homes.intake import Intake
from controller.formats.messages import inputs
from controller.formats.tables.table import Hints
from controller.settings import Settings
from tests.wire import T0, prices_message


def telemetry(**values):
    return json.dumps({"indoor_c": 20.4, "power_kw": 1.2} | values).encode()


def test_telemetry_takes_any_offset_quoted_numbers_and_unknown_keys():
    reading = inputs.parse_telemetry(
        telemetry(time="2025-01-06T01:00:00+01:00", indoor_c="20.5", outdoor_c="unavailable", x=[1])
    )
    assert reading[:3] == (T0, 20.5, 1.2)
    assert isnan(reading.outdoor_c)
    assert isnan(inputs.parse_telemetry(telemetry(outdoor_c=-127)).outdoor_c)
    assert isnan(inputs.parse_telemetry(telemetry(backup_kw=-0.2)).backup_kw)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "JSON"),
        (b"\xff\xfe", "JSON"),
        (b"[" * 100_000, "JSON"),
        (b"[]", "object"),
        (b'{"indoor_c": 20}', "power_kw: is required"),
        (b'{"indoor_c": NaN, "power_kw": 1}', "indoor_c"),
        (b'{"indoor_c": 20, "power_kw": 1e999}', "power_kw"),
        (telemetry(indoor_c=True), "indoor_c"),
        (telemetry(indoor_c="unknown"), "indoor_c: is required"),
        (telemetry(indoor_c=70), "°F"),
        (telemetry(power_kw=-0.2), "power_kw"),
        (telemetry(time="2025-01-06T10:15:00"), "timezone"),
        (telemetry(time="0001-01-01T00:00:00Z"), "time"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_telemetry_is_refused_with_its_cause(payload, cause):
    with pytest.raises(InputError, match=cause):
        inputs.parse_telemetry(payload)


@pytest.mark.parametrize(
    ("unit", "price"), [("EUR/MWh", 120), ("eur/kWh", 0.12), ("ct/kWh", 12), ("p/kWh", 12)]
)
def test_prices_are_converted_to_per_mwh(unit, price):
    message = prices_message(T0, [price]) | {"unit": unit}
    assert inputs.parse_prices(
        json.dumps(message).encode(), Hints()
    ).prices.per_mwh == pytest.approx(120)


def test_an_unpublished_price_is_unknown_and_the_finer_series_wins():
    message = prices_message(T0, [50, None, "n/e", -5])
    message["prices"].append({"start": rfc3339(T0), "end": rfc3339(T0 + 900), "price": 70})
    prices = inputs.parse_prices(json.dumps(message).encode(), Hints()).prices
    assert list(zip(prices.start_s - T0, prices.per_mwh, strict=True)) == [
        (0, 70),
        (900, 50),
        (10_800, -5),
    ]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"unit": "EUR/therm"}, "EUR/therm"),
        ({"prices": [{"start": rfc3339(T0), "end": rfc3339(T0), "price": 1}]}, "does not end"),
        ({"prices": [prices_message(T0, [p])["prices"][0] for p in (1, 2)]}, "two different"),
    ],
)
def test_bad_prices_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        inputs.parse_prices(json.dumps(prices_message(T0, [1]) | change).encode(), Hints())


def new_inbox(**ensemble):
    settings = Settings(clock="mqtt", ensembles={"homes": ensemble})
    intakes = {"homes": Intake("homes", settings.ensembles["homes"], 900)}
    return Inbox(settings, intakes, lambda *_: None, lambda _: None)


def tick(inbox, time_s):
    inbox.handle("heatflock/clock", json.dumps({"time": rfc3339(time_s)}).encode(), False)


def test_on_the_mqtt_clock_a_reading_without_a_time_belongs_to_the_next_tick():
    inbox = new_inbox()
    inbox.handle("heatflock/telemetry/homes/a", telemetry(), False)
    tick(inbox, T0)
    assert inbox.intakes["homes"].close(T0).age_s == 0


@pytest.mark.parametrize(
    ("building", "payload", "retained", "cause"),
    [
        ("a", telemetry(time=rfc3339(T0 + 3600)), False, "future"),
        ("a", telemetry(), True, "unknown age"),
        ("a", telemetry(power_kw=4481), False, "watts"),
        ("a\nb", telemetry(), False, "printable"),
    ],
)
def test_a_refused_reading_does_not_reach_the_model(building, payload, retained, cause):
    inbox = new_inbox()
    inbox.handle(f"heatflock/telemetry/homes/{building}", payload, retained)
    tick(inbox, T0)
    assert cause in inbox.refusals.last
    assert len(inbox.intakes["homes"].close(T0).roster) == 0


def test_an_opt_out_holds_even_if_the_rest_of_the_profile_does_not_fit():
    inbox, topic = new_inbox(), "heatflock/profile/homes/a"
    inbox.handle("heatflock/telemetry/homes/a", telemetry(), False)
    inbox.handle(topic, b'{"opt_out": true, "comfort_min_c": 21, "comfort_max_c": 21}', False)
    tick(inbox, T0)
    roster = inbox.close(T0)["homes"].roster
    assert (roster.opt_out, roster.comfort_min_c) == (True, 20)
    assert list(inbox.refused_profiles) == [("homes", "a")]
    inbox.handle(topic, b'{"comfort_min_c": 5, "normal_c": 7, "comfort_max_c": 9}', False)
    assert (inbox.refused_profiles, inbox.close(T0)["homes"].roster.normal_c) == ({}, 7)


def test_prices_in_another_currency_replace_the_old_and_are_never_mixed():
    inbox = new_inbox()
    for message in prices_message(T0, [1, 2]), prices_message(T0, [3]) | {"unit": "GBP/MWh"}:
        inbox.handle("heatflock/prices", json.dumps(message).encode(), False)
    assert (inbox.market.prices.currency, list(inbox.market.prices.per_mwh)) == ("GBP", [3])


KEYS = "time indoor_c power_kw unit prices start end price forecast outdoor_c normal_c opt_out"
leaves = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5)
documents = st.recursive(
    leaves | st.sampled_from([rfc3339(T0), rfc3339(T0 + 900), "EUR/MWh", 20]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(KEYS.split()), inner),
)


@given(documents.map(lambda value: json.dumps(value).encode()) | st.binary())
def test_any_payload_is_taken_or_refused_by_name(payload):
    inbox = new_inbox()
    for topic in ("telemetry/homes/a", "profile/homes/a", "prices", "weather", "clock"):
        inbox.handle(f"heatflock/{topic}", payload, False)
        assert ": unexpected " not in inbox.refusals.last


def test_refusals_are_all_counted_but_logged_at_a_limited_rate(caplog):
    now_s = [0.0]
    refusals = Refusals(lambda: now_s[0])
    with caplog.at_level(logging.WARNING):
        for _ in range(500):
            refusals.add("telemetry", "t", "bad")
        refusals.add("prices", "p", "worse")
        now_s[0] = 61
        refusals.summarise()
    assert refusals.by_kind == {"telemetry": 500, "prices": 1}
    assert len(caplog.messages) == 12
    assert "worse" in caplog.messages[-2]
    assert "490 more" in caplog.messages[-1]


@pytest.mark.parametrize(
    ("ticks", "slots"),
    [
        ([0, 0, 450, 900, 900], [0, 900]),
        ([420, 880, 905], [900]),
        ([0, 2700], [0, 2700]),
        ([1800, 100, 900], [1800, 900]),
    ],
)
def test_each_boundary_is_served_once(ticks, slots):
    served = []
    clock = TickClock(900, served.append)
    for time_s in ticks:
        clock.tick(time_s)
    assert served == slots


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ({"comfort_min": 21}, "'comfort_min' is passed by; did you mean comfort_min_c?"),
        ({"OptOut": True}, "did you mean opt_out?"),
        ({"timezone": "UTC", "schedule": [{"start": "08:00", "end": "09:00", "day": []}]}, "days?"),
        ({"comfort_min_c": "warm"}, "comfort_min_c"),
        ({"installer": "x"}, None),
    ],
)
def test_a_slip_in_a_profile_is_named_until_a_sound_one_comes(body, complaint):
    inbox = new_inbox()
    inbox.handle("heatflock/profile/homes/a", json.dumps(body | {"rated_kw": 2}).encode(), True)
    said = inbox.refused_profiles.get(("homes", "a"))
    assert complaint in said if complaint else said is None
    assert (inbox.intakes["homes"].buildings.rated_kw("a") == 2) == ("comfort_min_c" not in body)
    inbox.handle("heatflock/profile/homes/a", b"{}", True)
    assert inbox.refused_profiles == {}
