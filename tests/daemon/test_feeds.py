"""Fetching prices and weather, from a server of our own."""

import json
import threading
import time
from urllib.parse import parse_qs, urlsplit

import pytest

from controller.base import InputError, rfc3339
from controller.daemon.feeds import download
from controller.daemon.feeds.polling import Feeds, Poller
from controller.daemon.feeds.requests import PriceFeed, WeatherFeed
from controller.ensemble.outside.limits import Limit, Limits
from controller.settings import Settings
from controller.settings.connections import PriceSettings, WeatherSettings
from tests.formats.test_messages import new_inbox
from tests.formats.test_price_sources import REFUSAL, SAMPLES, event
from tests.servers import http_mock
from tests.wire import daemon, heatflock, write_config

TOKEN = "s3cret-token"
THIS_HOUR_S = int(time.time() // 3600) * 3600


def ok(body):
    return 200, {}, (body if isinstance(body, str) else json.dumps(body)).encode()


def asked(request):
    return {key: values[0] for key, values in parse_qs(urlsplit(request["path"]).query).items()}


def hours(count):
    return [THIS_HOUR_S + 3600 * hour for hour in range(count)]


def forecast(outdoor_c):
    hourly = {"time": hours(40), "temperature_2m": [outdoor_c] * 39 + [None]}
    return {"hourly": hourly | {"shortwave_radiation_instant": [50] * 40}}


def test_nothing_is_fetched_unless_it_is_configured():
    assert Feeds(Settings(ensembles={"homes": {}}), new_inbox()).pollers == []


def test_energy_charts_is_asked_for_the_zone_and_the_days_around_now():
    with http_mock(lambda _: ok(SAMPLES["energy-charts"])) as (url, requests):
        quotes = PriceFeed(PriceSettings(source="energy-charts", zone="de", url=url)).fetch()
    query = asked(requests[0])
    assert (query.keys(), query["bzn"], len(quotes[0].prices)) == (
        {"bzn", "start", "end"},
        "DE-LU",
        3,
    )
    assert int(query["start"]) + 2 * 86_400 < time.time() < int(query["end"]) - 2 * 86_400 + 60


def test_entsoe_gets_its_token_and_no_error_shows_it():
    refusal = REFUSAL.format(f"Bad {TOKEN}")
    replies = [ok(SAMPLES["entsoe"]), (401, {}, refusal.encode()), ok(refusal)]
    with http_mock(lambda _: replies.pop(0)) as (url, requests):
        feed = PriceFeed(PriceSettings(source="entsoe", zone="BE", token=TOKEN, url=url))
        assert len(feed.fetch()[0].prices) == 3
        for cause in r"HTTP 401: Bad \*\*\*$", r"not prices: Bad \*\*\*$":
            with pytest.raises(download.FetchError, match=cause):
                feed.fetch()
    with pytest.raises(download.FetchError, match=r"^no answer from 127.0.0.1 \(\w+\)$"):
        feed.fetch()
    query = asked(requests[0])
    assert (
        query.pop("periodStart")
        < time.strftime("%Y%m%d%H%M", time.gmtime())
        < query.pop("periodEnd")
    )
    eic = "10YBE----------2"
    assert query == {
        "documentType": "A44",
        "in_Domain": eic,
        "out_Domain": eic,
        "securityToken": TOKEN,
    }
    with pytest.raises(InputError, match=r"prices\.token"):
        PriceFeed(PriceSettings(source="entsoe", zone="BE", url=url))


def test_pages_are_followed_back_a_few_days_and_only_on_the_same_server():
    def page(path):
        day = int(asked({"path": path}).get("page", 0))
        since, until = (rfc3339(time.time() - 86_400 * n) for n in (day + 0.5, day - 0.5))
        following = f"{other}/" if "away" in path else f"/?page={day + 1}"
        rates = [{"valid_from": since, "valid_to": until, "value_inc_vat": day}]
        return ok({"next": following, "results": rates})

    with http_mock(page) as (url, requests), http_mock(page) as (other, strays):
        assert len(PriceFeed(PriceSettings(source="url", url=url, token=TOKEN)).fetch()) == 4
        with pytest.raises(download.FetchError, match="another server"):
            PriceFeed(PriceSettings(source="url", url=f"{url}/away", token=TOKEN)).fetch()
    assert (requests[3]["headers"]["Authorization"], strays) == (f"Bearer {TOKEN}", [])


def test_a_reply_is_bounded_in_size_and_time(monkeypatch):
    monkeypatch.setattr(download, "MOST_BYTES", 2**20)
    with (
        http_mock(lambda _: ok("x" * 2**21)) as (url, _),
        pytest.raises(download.FetchError, match="1 MB"),
    ):
        download.get(url)
    monkeypatch.setattr(download, "TIMEOUT_S", 0.2)
    answer = threading.Event()
    with http_mock(lambda _: answer.wait(30) and ok("")) as (url, _):
        with pytest.raises(download.FetchError, match="ReadTimeout"):
            download.get(url)
        answer.set()


def test_failures_back_off_and_retry_after_is_honoured():
    replies = [(503, {}, b"")] * 4 + [(429, {"Retry-After": "900"}, b""), ok(forecast(4)), ok("{}")]
    with http_mock(lambda _: replies.pop(0)) as (url, requests):
        settings, got = WeatherSettings(latitude=50.8, longitude=4.4, url=url, every_s=200), []
        poller = Poller(WeatherFeed(settings), got.append)
        assert [poller.poll() for _ in range(7)] == [30, 60, 120, 200, 900, 200, 30]
    assert "not Open-Meteo's" in poller.error
    assert (list(got[0].time_s), set(got[0].outdoor_c)) == (hours(39), {4})
    assert asked(requests[0]) == {
        "latitude": "50.8",
        "longitude": "4.4",
        "hourly": "temperature_2m,shortwave_radiation_instant",
        "timeformat": "unixtime",
        "forecast_days": "3",
    }


def test_the_daemon_plans_on_what_it_fetched_and_names_an_outage(mosquitto, probe, tmp_path):
    period = {"start": rfc3339(hours(1)[0]), "duration": "PT6H"}
    events = [event("PRICE", [[0.077]]), event("IMPORT_CAPACITY_LIMIT", [[9]], id="cap")]
    replies = {"/events": ok([each | {"intervalPeriod": period} for each in events])}
    with http_mock(lambda path: replies.get(path, ok(forecast(30)))) as (url, _):
        rest = f"[ensembles.homes]\n[prices]\nsource = 'url'\nurl = '{url}/events'\nevery_s = 1\n"
        rest += f"[weather]\nlatitude = 50\nlongitude = 4\nurl = '{url}'"
        config = write_config(tmp_path, mosquitto.port, "slot_s = 1", rest)
        checked = heatflock("check", "--config", config, "--listen", 0.1).stdout
        assert "ok    prices: fetched an OpenADR 3 event: 1 prices" in checked
        with daemon(config):
            probe.wait_online()
            probe.send("telemetry/homes/a", {"indoor_c": 20.4, "power_kw": 1.0})
            plan = probe.wait("plan/homes", lambda p: p["price"] and p["baseline_kw"][-1] < 0.1)
            assert (plan["price"][0], plan["limit_kw"][0]) == (77, 9)
            replies["/events"] = 500, {}, b""
            status = probe.status(lambda status: "fetch" in str(status["problems"]))
            assert "no_prices" not in status["ensembles"]["homes"]["reasons"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_openadr_3_event_from_now_runs_from_its_creation(encoding):
    from_now = {"start": "0001-01-01T00:00:00Z", "duration": "PT3H"}
    made = {"createdDateTime": rfc3339(THIS_HOUR_S - 3600), "intervalPeriod": from_now}
    reply = json.dumps([event("Import_Capacity_Limit", [[7]], id="e", **made)]).encode(encoding)
    with http_mock(lambda _: (200, {}, reply)) as (url, _):
        limits = PriceFeed(PriceSettings(source="url", url=f"{url}/events")).fetch()[0].limits
    ours = {key.split("/")[0]: each for key, each in limits.items() if each}
    assert ours == {"feed": Limit(THIS_HOUR_S - 3600, THIS_HOUR_S + 7200, 7)}


def test_an_openadr_3_list_is_paged_and_what_it_no_longer_holds_is_cancelled(monkeypatch):
    period = {"start": rfc3339(THIS_HOUR_S + 7200), "duration": "PT1H"}
    events = [
        event("IMPORT_CAPACITY_LIMIT", [[n]], id=f"e{n}", intervalPeriod=period)
        for n in range(1, 61)
    ]
    from_now = {"start": "0001-01-01T00:00:00Z", "duration": "PT30M"}
    events += [event("IMPORT_CAPACITY_LIMIT", [[99]], id="now", intervalPeriod=from_now)]

    def page(path):
        return ok(events[int(asked({"path": path}).get("skip", 0)) :][:50])

    with http_mock(page) as (url, _):
        feed = PriceFeed(PriceSettings(source="url", url=f"{url}/events"))
        known = Limits((("by-hand", Limit(THIS_HOUR_S, THIS_HOUR_S + 9000, 500)),))

        def poll(now_s):
            monkeypatch.setattr(time, "time", lambda: now_s)
            limits = known.updated(feed.fetch()[0].limits, now_s)
            return limits, {each.max_kw: each.end_s - THIS_HOUR_S for _, each in limits.by_id}

        known, ends_s = poll(THIS_HOUR_S)
        assert (len(ends_s), ends_s[60], ends_s[99]) == (62, 10800, 1800)
        del events[:59]
        known, ends_s = poll(THIS_HOUR_S + 600)
        assert ends_s == {500: 9000, 60: 10800, 99: 1800}
        events.clear()
        assert poll(THIS_HOUR_S + 700)[1] == {500: 9000, 99: 700}


def test_each_ensembles_own_feeds_are_polled_and_none_gets_the_shared_credential(
    tmp_path, monkeypatch
):
    (tmp_path / "prices-token").write_text(TOKEN)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    with http_mock(lambda _: ok(SAMPLES["energy-charts"])) as (url, requests):
        own = {"prices": {"source": "url", "url": url}, "weather": {"latitude": 1, "longitude": 2}}
        feeds = Feeds(Settings(ensembles={"homes": own}), new_inbox())
        PriceFeed(PriceSettings(**own["prices"]), "homes").fetch()
    assert [each.name for each in feeds.pollers] == [
        "ensembles.homes.prices",
        "ensembles.homes.weather",
    ]
    assert "Authorization" not in requests[0]["headers"]


def test_a_url_with_a_date_is_asked_for_each_day_and_an_unpublished_one_is_no_fault():
    def nord_pool(path):
        if (day := asked({"path": path})["date"]) > time.strftime("%Y-%m-%d", time.gmtime()):
            return 204, {}, b""
        span = {"deliveryStart": f"{day}T00:00:00Z", "deliveryEnd": f"{day}T01:00:00Z"}
        return ok({"currency": "SEK", "multiIndexEntries": [span | {"entryPerArea": {"SE3": 420}}]})

    with http_mock(nord_pool) as (url, requests):
        quotes = PriceFeed(PriceSettings(source="url", url=f"{url}?date={{date}}")).fetch()
    assert [(each.prices.per_mwh[0], each.prices.currency) for each in quotes] == [(420, "SEK")] * 2
    assert len({asked(each)["date"] for each in requests}) == 4


def test_tibber_is_sent_a_query_and_its_refusal_is_told():
    today = [{"startsAt": rfc3339(each), "total": 1.5, "currency": "NOK"} for each in hours(2)]
    home = {"currentSubscription": {"priceInfo": {"today": today, "tomorrow": []}}}
    replies = [{"data": {"viewer": {"homes": [home]}}}, {"errors": [{"message": "invalid token"}]}]
    with http_mock(lambda _: ok(replies.pop(0))) as (url, requests):
        feed = PriceFeed(PriceSettings(source="tibber", token=TOKEN, url=url))
        assert list(feed.fetch()[0].prices.per_mwh) == [1500, 1500]
        with pytest.raises(download.FetchError, match="invalid token"):
            feed.fetch()
    assert "priceInfo" in json.loads(requests[0]["body"])["query"]
    assert requests[0]["headers"]["Authorization"] == f"Bearer {TOKEN}"


@pytest.mark.parametrize(
    ("zone", "licence", "warned"),
    [
        ("BE", "CC BY 4.0", ""),
        ("FI", "", "private and internal"),
        ("BE", "Private use", "Private use"),
    ],
)
def test_a_licence_that_forbids_commercial_use_is_told(zone, licence, warned):
    body = {"unix_seconds": hours(2), "price": [80, 90], "unit": "EUR / megawatt_hour"}
    with http_mock(lambda _: ok(body | {"license_info": licence})) as (url, _):
        (quote,) = PriceFeed(PriceSettings(source="energy-charts", zone=zone, url=url)).fetch()
    assert list(quote.prices.per_mwh) == [80, 90]
    assert [warned in each for each in quote.account.warnings] == [True] * bool(warned)


def test_a_paid_weather_plan_gets_its_key_and_no_error_shows_it():
    refusal = 400, {}, json.dumps({"reason": f"{TOKEN} is invalid"}).encode()
    with http_mock(lambda _: refusal) as (url, requests):
        feed = WeatherFeed(WeatherSettings(latitude=1, longitude=2, url=url, token=TOKEN))
        with pytest.raises(download.FetchError, match=r": \*\*\* is invalid"):
            feed.fetch()
    assert asked(requests[0])["apikey"] == TOKEN
