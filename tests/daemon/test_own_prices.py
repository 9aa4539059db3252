"""One daemon for several suppliers and towns."""

import json

import numpy as np
import pytest

from controller.base import rfc3339
from controller.daemon.mqtt.inbox import Inbox, topics
from controller.daemon.storage.market import StoredMarket
from controller.daemon.storage.store import Store
from controller.ensemble.controller import Outside
from controller.ensemble.group import Group, commit_together
from controller.ensemble.homes.intake import Intake
from controller.settings import Settings
from controller.settings.ensembles import GroupSettings
from tests.bench import Bench, hourly
from tests.wire import T0, prices_message

SETTINGS = Settings(clock="mqtt", ensembles={"a": {}, "b": {}, "c": {"prices": {"unit": "p/kWh"}}})


def test_own_prices_and_weather_replace_the_shared_ones_and_outlive_a_restart(tmp_path):
    def seen(market):
        found = [market.of(name, own) for name, own in SETTINGS.ensembles.items()]
        return [
            (prices.per_mwh.tolist(), forecast.outdoor_c.tolist()) for prices, forecast in found
        ]

    def send(topic, body):
        inbox.handle(
            f"heatflock/{topic}", body if body == b"" else json.dumps(body).encode(), False
        )

    intakes = {name: Intake(name, own, 900) for name, own in SETTINGS.ensembles.items()}
    inbox = Inbox(SETTINGS, intakes, lambda *_: None, lambda _: None)
    assert {"heatflock/prices/b", "heatflock/weather/b"} <= set(topics(SETTINGS))
    for whose, price, outdoor_c in ("/b", 20, -5), ("", 10, 3), ("/elsewhere", 99, 30):
        send(f"prices{whose}", prices_message(T0, [price]))
        send(f"weather{whose}", {"forecast": [{"time": rfc3339(T0), "outdoor_c": outdoor_c}]})
    assert seen(inbox.market) == [([10], [3]), ([20], [-5]), ([], [3])]
    send("prices/c", [{"time": rfc3339(T0 + 3600 * hour), "price": 9} for hour in (0, 1)])
    with Store(tmp_path) as store:
        StoredMarket(store).save(inbox.market)
        stored = StoredMarket(store).load()
    assert seen(stored) == [([10], [3]), ([20], [-5]), ([90, 90], [3])]
    assert stored.own_prices["c"].currency == "GBP"
    send("prices/b", b"")
    send("weather/b", b"")
    assert (seen(inbox.market)[1], inbox.refusals.last) == (([10], [3]), "")


def under_one_cap(currency):
    """Like homes, of which one half has ten times the other's prices. Both would boost now."""
    benches = {"small": Bench(), "large": Bench(tariff={"currency": currency})}
    group = Group("feeder", GroupSettings(ensembles=tuple(benches), max_kw=130), 900)
    planned = {}
    for (name, bench), times in zip(benches.items(), (1, 10), strict=True):
        bench.time_s += 900
        for home in range(30):
            bench.report(home, 20.4, 1.5)
        prices = hourly(times * np.array([10] * 3 + [300] * 45))
        prices = type(prices)(*list(vars(prices).values())[:3], currency if times > 1 else "EUR")
        outside = Outside(prices, bench.forecast, shared=True)
        planned[name] = bench.controller.observe(bench.intake.close(T0), outside)
    forecasts = [each.publish().forecast for each in commit_together(planned, [group]).values()]
    assert sum(each.power_kw[:12] for each in forecasts).max() <= 130
    return [each.power_kw[:12].mean() for each in forecasts], group.power_forecast(forecasts, 0, T0)


@pytest.mark.slow
def test_a_groups_cap_goes_to_those_who_gain_the_most_money_by_it():
    (small_kw, large_kw), forecast = under_one_cap("EUR")
    assert large_kw > 1.3 * small_kw
    # It is too dear for the one, and worth paying for the other.
    assert 290 < forecast.shadow_price[:12].mean() < 2900
    # Crowns are not euros, so there each counts against its own typical price.
    (small_kw, large_kw), _ = under_one_cap("SEK")
    assert large_kw == pytest.approx(small_kw, rel=0.05)
