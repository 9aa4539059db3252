"""The OpenADR 3 client, against a mock of a real server."""

import logging
import ssl
import time
from datetime import datetime
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from controller.base import InputError, rfc3339
from controller.daemon.feeds.polling import Poller
from controller.daemon.feeds.requests import PriceFeed
from controller.daemon.openadr.ven_3 import Ven3
from controller.ensemble.outside.limits import Limits
from controller.formats.config_file import load_settings
from controller.formats.messages.openadr_reports import Metered
from controller.settings.connections import OpenAdrSettings, PriceSettings
from tests.daemon.vtn_3 import CLIENT, SECRET, Vtn3, problem
from tests.servers import eventually
from tests.wire import daemon, heatflock, write_config

START_S = int(time.time() // 3600) * 3600 + 7200
LIMIT = "IMPORT_CAPACITY_LIMIT"
EUROS = [{"payloadType": "PRICE", "units": "KWH", "currency": "EUR"}]


def event(key, start_s=START_S, length="PT1H", leeway=None, more=None, **payloads):
    """Each payload has a value for each interval."""
    intervals = [
        {"id": 10 + n, "payloads": [{"type": k, "values": [v[n]]} for k, v in payloads.items()]}
        for n in range(max(map(len, payloads.values()), default=0))
    ]
    period = {"start": rfc3339(start_s), "duration": length, "randomizeStart": leeway}
    body = {"id": key, "objectType": "EVENT", "programID": "p", "intervalPeriod": period}
    return body | {"intervals": intervals or None} | (more or {})


def cap(key, *kw, leeway=None, **more):
    return event(key, leeway=leeway, more=more, **{LIMIT: kw})


class Client:
    def __init__(self, vtn, **more):
        own = {"ven_name": "flock", "client_id": CLIENT, "client_secret": SECRET} | more
        self.limits, self.prices, self.fleet = Limits(), [], SimpleNamespace(history=[])
        self.ven = Ven3(OpenAdrSettings(version=3, url=vtn.url, **own), self.fleet, self._take)

    def _take(self, quote):
        self.limits = self.limits.updated(quote.limits, time.time())
        self.prices += [quote.prices] if len(quote.prices) else []

    def poll(self):
        self.ven.poller.poll()
        found = (each for _, each in self.limits.by_id)
        return sorted((e.start_s - START_S, e.end_s - START_S, e.max_kw) for e in found)

    def caps_kw(self):
        return {kw for *_, kw in self.poll()}

    def meter(self, *power_kw, whole=True):
        """A quarter of an hour for each, from the events' start."""
        for each in power_kw:
            start_s = START_S + 900 * len(self.fleet.history)
            self.fleet.history.append(Metered(start_s, start_s + 900, each, whole))
        self.poll()

    @property
    def problems(self):
        return " ".join(self.ven.problems)


@pytest.fixture
def vtn():
    with Vtn3() as server:
        yield server


@pytest.mark.parametrize("version", ["3.0", "3.1"])
def test_a_token_is_kept_and_renewed_before_it_expires_or_once_it_is_revoked(version, monkeypatch):
    with Vtn3(version, life_s=3600) as vtn:
        client, now_s = Client(vtn), time.monotonic()
        for kw, later_s, tokens in (1, 0, 1), (2, 3000, 1), (3, 3400, 2):
            monkeypatch.setattr(time, "monotonic", lambda by_s=later_s: now_s + by_s)
            vtn.events = [cap("a", kw)]
            assert (client.caps_kw(), len(vtn.tokens)) == ({kw}, tokens)
        assert ("/events", 403) not in vtn.log
        vtn.tokens.clear()
        vtn.events = []
        assert (client.caps_kw(), client.problems) == (set(), "")


def test_a_refusal_is_told_without_the_secret_and_the_limits_hold(vtn, caplog):
    caplog.set_level(logging.DEBUG)
    stranger, client = Client(vtn, client_secret="wrong"), Client(vtn)
    stranger.poll()
    assert "openadr.client_id: 127.0.0.1 answered HTTP 401: unknown id" in stranger.problems
    vtn.events = [cap("a", 5)]
    client.poll()
    (token,) = vtn.tokens
    vtn.broken["/events"] = problem(500, f"{SECRET} {token}")
    assert (client.caps_kw(), client.problems[-12:]) == ({5}, "500: *** ***")
    vtn.broken["/events"] = problem(403, "not enrolled")
    client.poll()
    assert ("not enrolled" in client.problems, len(vtn.tokens)) == (True, 2)
    assert [each for each in (SECRET, *vtn.tokens) if each in caplog.text] == []


def test_the_secret_follows_no_redirect_and_goes_to_no_other_server_in_the_clear():
    with Vtn3("3.1") as vtn, Vtn3() as other:
        client = Client(vtn)
        vtn.broken["/oauth"] = 307, {}, {"Location": other.token_url}
        client.poll()
        assert "HTTP 307" in client.problems
        vtn.token_url = other.token_url
        client.poll()
        assert ("without https" in client.problems, other.log) == (True, [])
        vtn.tokens = other.tokens
        vtn.events = [cap("a", 5)]
        assert Client(vtn, token_url=other.token_url).caps_kw() == {5}


def test_over_tls_the_server_must_have_the_right_certificate(certs):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certs / "broker.crt", certs / "broker.key")
    with Vtn3(tls=tls) as vtn:
        vtn.events = [cap("a", 5)]
        doubting = Client(vtn, ca_file=certs / "stranger.crt")
        assert (doubting.poll(), "SSLError" in doubting.problems, vtn.log) == ([], True, [])
        assert Client(vtn, ca_file=certs / "ca.crt").caps_kw() == {5}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"client_id": "a"}, 'client_id needs version = "3"'),
        ({"version": 3, "obey_tests": True}, 'obey_tests needs version = "2.0b"'),
        ({"version": 3, "client_secret": "a"}, "need a client_id"),
        ({"version": 3, "client_id": "a", "token_url": "http://127.0.0.1"}, "must have https"),
    ],
)
def test_keys_that_do_not_fit_are_named(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        OpenAdrSettings(url="https://127.0.0.1", ven_name="v", **keys)


def test_an_error_in_the_file_does_not_show_the_secret(tmp_path):
    rest = "[ensembles.homes]\n[openadr]\nurl = 'http://127.0.0.1'\nven_name = 'v'\n"
    file = write_config(tmp_path, 1, rest=f"{rest}client_secret = 's3cret'")
    with pytest.raises(InputError, match="needs version") as caught:
        load_settings(file)
    assert "s3cret" not in str(caught.value)


def test_an_id_needs_its_secret(vtn):
    with pytest.raises(InputError, match=r"openadr\.client_secret: is required"):
        Client(vtn, client_secret=None)


def test_levels_become_limits_and_one_without_a_power_is_told(vtn):
    vtn.events = [event("shed", SIMPLE=[0, 2, 1])]
    assert Client(vtn, level_kw=[80, 50]).poll() == [(3600, 7200, 50), (7200, 10800, 80)]
    client = Client(vtn)
    assert (client.poll(), "level_kw gives no power for level 2" in client.problems) == ([], True)


def test_a_bad_event_or_payload_leaves_paging_cancelling_and_the_rest_working(vtn):
    bad = [
        event("only reports"),
        event("no unit", PRICE=[0.2], GHG=[1], **{LIMIT: [100]}),
        event("no time", length="soon", **{LIMIT: [200]}),
        cap("negative", -1),
        cap("no intervals", intervals=7),
        cap("long", *[300] * 1344),
        event("battery", CHARGE_STATE_SETPOINT=[1]),
        event("over", START_S - 86_400, CHARGE_STATE_SETPOINT=[1]),
        "text",
    ]
    vtn.events = [*bad, *(cap(f"e{n}", n) for n in range(60))]
    client = Client(vtn)
    assert client.caps_kw() == {100, *range(60)}
    faults = client.ven._feed.faults
    causes = (
        "price_unit",
        "'soon'",
        "not a power",
        "wrong kind",
        "1344",
        "not supp",
        "not an object",
    )
    assert [cause in fault for cause, fault in zip(causes, faults, strict=True)] == [True] * 7
    vtn.events = bad[:1]
    assert (client.caps_kw(), client.problems) == (set(), "")


def test_the_price_feed_also_outlives_a_bad_event_and_tells_of_it(vtn):
    vtn.tokens["fixed"] = float("inf")
    vtn.events = [event("empty"), event("dear", PRICE=[1]), cap("a", 5, leeway="PT10M")]
    settings, got = PriceSettings(source="url", url=f"{vtn.url}/events", token="fixed"), []
    poller = Poller(PriceFeed(settings), got.extend)
    poller.poll()
    (limit,) = filter(None, got[0].limits.values())
    assert (limit.max_kw, limit.end_s - limit.start_s) == (5, 3600)
    assert abs(limit.start_s - START_S) <= 600
    assert "'dear': PRICE: its price has no unit; give one in prices.unit" in poller.error


@pytest.mark.parametrize(
    ("settings", "obeyed"),
    [({}, {1, 2, 4, 5}), ({"targets": ["north"]}, {1, 2, 4}), ({"programs": ["trial"]}, set())],
)
def test_an_event_for_others_is_passed_over(vtn, settings, obeyed):
    to = ("VEN_NAME", "flock"), ("VEN_NAME", "other"), ("GROUP", "north"), ("GROUP", "south")
    aimed = [{"targets": [{"type": kind, "values": [name]}]} for kind, name in to]
    vtn.events = [cap(f"e{n}", n, **each) for n, each in enumerate([{}, *aimed], 1)]
    client = Client(vtn, **settings)
    assert (client.caps_kw(), client.problems) == (obeyed, "")


def test_a_3_1_server_is_asked_for_each_target():
    with Vtn3("3.1") as vtn:
        vtn.granted = {"north", "south"}
        vtn.events = [cap("all", 1), cap("n", 2, targets=["north"]), cap("s", 3, targets=["south"])]
        assert Client(vtn, targets=["north"]).caps_kw() == {1, 2}


def test_the_random_offset_is_even_differs_by_client_and_is_never_drawn_again(vtn):
    vtn.events = [cap(f"e{n}", n, leeway="PT10M") for n in range(200)]
    client = Client(vtn)
    spans = client.poll()
    assert spans == client.poll() == Client(vtn).poll() != Client(vtn, ven_name="other").poll()
    assert {end - start for start, end, _ in spans} == {3600}
    thirds = [sum(low <= start <= low + 400 for start, *_ in spans) for low in (-600, -200, 200)]
    assert (min(thirds) > 45, max(abs(start) for start, *_ in spans) <= 600) == (True, True)


def test_units_may_be_the_programmes_and_prices_come_once_and_unmoved(vtn):
    watts = {"payloadType": LIMIT, "units": "W"}
    vtn.programs["p"] = {"id": "p", "programName": "p", "payloadDescriptors": [*EUROS, watts]}
    vtn.events = [event("e", leeway="PT10M", PRICE=[0.2], **{LIMIT: [5000]})]
    client = Client(vtn)
    vtn.broken["/programs/p"] = problem(500)
    client.poll()
    assert "the units of the programme 'p'" in client.problems
    vtn.broken.clear()
    assert client.caps_kw() == client.caps_kw() == {5}
    (prices,) = client.prices
    assert (list(prices.start_s), list(prices.per_mwh)) == ([START_S], [200])


def test_a_duration_of_zero_is_the_default_but_cancels_with_no_start(vtn):
    vtn.events = [cap("a", 5, duration="PT0S", leeway="P0S")]
    client = Client(vtn)
    assert client.poll() == [(0, 3600, 5)]
    vtn.events[0]["intervalPeriod"] = {"start": "0001-01-01", "duration": "PT0S"}
    assert (client.poll(), client.problems) == ([], "")


def test_the_higher_priority_prevails_among_limits_of_one_kind(vtn):
    calm = event("calm", more={"priority": 0}, SIMPLE=[0, 0])
    vtn.events = [cap("low", 10, 10, priority=2), cap("high", 50, priority=1), calm]
    vtn.events += [event("shed", SIMPLE=[1, 1, 1])]
    spans = Client(vtn, level_kw=[7]).poll()
    assert spans == [(0, 3600, 50), (3600, 7200, 10), (7200, 10800, 7)]


def asking(*wanted, count=2, length="PT30M", start_s=START_S, **more):
    descriptors = [{"payloadType": "USAGE"} | each for each in wanted]
    more |= {"reportDescriptors": descriptors, "payloadDescriptors": EUROS}
    return event("e", start_s, length, more=more, PRICE=[0.1] * count)


def reported(vtn):
    """For each report, its intervals' ids with their payloads' values."""
    return [
        [(each["id"], *(p["values"][0] for p in each["payloads"])) for each in intervals]
        for intervals in (report["resources"][0]["intervals"] for report in vtn.reports)
    ]


def test_usage_and_demand_are_reported_once_after_the_last_interval(vtn):
    vtn.events = [asking({"aggregate": True}, {"payloadType": "DEMAND"})]
    client, twin = Client(vtn), Client(vtn)
    client.meter(4, 8, 2)
    assert vtn.reports == []
    client.meter(2, 9)
    client.poll()
    assert reported(vtn) == [[(10, 3), (11, 1)], [(10, 6), (11, 2)]]
    assert [r["resources"][0]["resourceName"] for r in vtn.reports] == [
        "AGGREGATED_REPORT",
        "heatflock",
    ]
    assert ("/reports", 409) not in vtn.log
    twin.meter(4, 8, 2, 2)
    assert (len(vtn.reports), twin.problems) == (2, "")


def test_what_was_not_measured_is_never_filled_in(vtn):
    vtn.events = [asking({}, count=4, start_s=START_S - 1800)]
    client = Client(vtn)
    client.meter(4, None)
    client.meter(4, 4, whole=False)
    client.meter(2, 2)
    assert reported(vtn) == [[(10, "MISSING"), (11, "MISSING"), (12, 2, "BAD"), (13, 1)]]
    vtn.events = [asking({}, count=1, start_s=START_S + 3660, length="PT15M")]
    client.poll()
    assert reported(vtn)[1] == [(10, "MISSING")]


@pytest.mark.parametrize(
    ("wanted", "more", "starts"),
    [
        ({"startInterval": 1, "numIntervals": 3}, {}, [[1, 2, 3]]),
        (
            {"startInterval": 1, "numIntervals": 2, "frequency": 2, "repeat": 3},
            {"count": 8},
            [[0, 1], [2, 3], [4, 5]],
        ),
        ({"startInterval": 3}, {}, [[3, 4]]),
        ({"repeat": -1}, {"count": 3, "duration": "P9999Y"}, [[0, 1, 2], [3, 4, 5]]),
        ({}, {"duration": "PT30M"}, [[0, 1]]),
        ({"frequency": 0}, {"count": 2}, [[0], [1]]),
        ({"reportIntervals": "OPEN_INTERVALS"}, {"count": 1, "length": "PT30M"}, [[0], [1]]),
        ({"repeat": 2}, {"count": 0}, [[0], [1]]),
        ({"targets": [{"type": "VEN_NAME", "values": ["other"]}]}, {}, []),
    ],
)
def test_reports_come_when_the_user_guide_says(vtn, wanted, more, starts):
    vtn.events = [asking(wanted, **{"count": 5, "length": "PT15M"} | more)]
    client = Client(vtn)
    client.poll()
    client.meter(*[1] * 8)
    periods = [[i["intervalPeriod"] for i in r["resources"][0]["intervals"]] for r in vtn.reports]
    found = [[datetime.fromisoformat(p["start"]).timestamp() for p in each] for each in periods]
    assert (found, client.problems) == ([[START_S + 900 * n for n in r] for r in starts], "")


@pytest.mark.parametrize(
    ("wanted", "cause"),
    [
        ({"payloadType": "BASELINE"}, "not BASELINE"),
        ({"historical": False}, "a forecast"),
        ({"readingType": "PEAK"}, "PEAK is not measured"),
        ({"units": "THERMS"}, "not in THERMS"),
        ({"repeat": "often"}, "wrong kind"),
    ],
)
def test_a_report_that_cannot_be_measured_is_named_and_the_others_are_sent(vtn, wanted, cause):
    vtn.events = [asking(wanted, {})]
    client = Client(vtn)
    client.meter(1, 1, 1, 1)
    assert (len(vtn.reports), cause in client.problems) == (1, True)


def test_a_report_waits_out_an_outage_but_a_refused_one_is_not_sent_again(vtn):
    vtn.events = [asking({"frequency": 0})]
    client = Client(vtn)
    vtn.broken["/reports"] = problem(500)
    client.meter(1, 1)
    assert "is waiting" in client.problems
    vtn.broken.clear()
    client.poll()
    assert (len(vtn.reports), client.problems) == (1, "")
    vtn.broken["/reports"] = problem(400, "no")
    client.meter(1, 1)
    client.poll()
    assert (vtn.log.count(("/reports", 400)), "refused" in client.problems) == (1, True)


def test_the_daemon_follows_a_level_and_reports_its_meters(mosquitto, probe, tmp_path, vtn):
    now_s = START_S - 7200
    wanted = [{"payloadType": "DEMAND", "frequency": 0}]
    more = {"payloadDescriptors": EUROS, "reportDescriptors": wanted}
    vtn.events = [event("prices", now_s, "PT15M", more=more, PRICE=[0.25] * 192)]
    vtn.events += [event("shed", now_s + 6 * 3600, SIMPLE=[1]), event("odd", CURVE=[1])]
    (tmp_path / "secret").write_text(SECRET)
    rest = f"[ensembles.homes]\n[openadr]\nversion = 3\nurl = '{vtn.url}'\nven_name = 'flock'\n"
    rest += f"client_id = '{CLIENT}'\nclient_secret_file = '{tmp_path}/secret'\n"
    file = write_config(tmp_path, mosquitto.port, rest=f"{rest}level_kw = [20]\nevery_s = 1")
    checked = heatflock("check", "--config", file, "--listen", "0.1").stdout
    assert "events for this client: 3\n        warn  the event 'odd': CURVE" in checked
    with daemon(file):
        probe.wait_online()
        eventually(lambda: vtn.log.count(("/events", 200)) > 2)
        for time_s in range(now_s, now_s + 1801, 900):
            for home in "ab":
                probe.report(home, time_s, indoor_c=21.0)
            if time_s == now_s + 1800:
                unmetered = {"time": rfc3339(time_s - 60), "indoor_c": 21.0, "running": 1.0}
                probe.send("telemetry/homes/c", unmetered)
            plan = probe.tick(time_s)
        assert (plan["price"][0], set(plan["limit_kw"])) == (250, {None, 20})
        eventually(lambda: len(vtn.reports) == 2)
        probe.status(lambda status: "CURVE" in str(status["problems"]))
    assert reported(vtn) == [[(10, 3.0)], [(11, 3.0, "BAD")]]
