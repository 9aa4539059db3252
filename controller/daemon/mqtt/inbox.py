"""Routes each incoming message to what it updates, or refuses it."""

import contextlib
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import isnan

from controller.base import DAY_S, HOUR_S, InputError, rfc3339
from controller.daemon.devices.gateway import Gateway
from controller.daemon.devices.readers import Rules
from controller.daemon.mqtt.accounts import Accounts
from controller.daemon.mqtt.held import HeldReadings
from controller.daemon.mqtt.limit_answers import LimitAnswers
from controller.daemon.mqtt.peers import Peers
from controller.daemon.mqtt.refusals import Refusals
from controller.daemon.storage.market import Market
from controller.daemon.storage.requests import mark_of
from controller.ensemble.homes.bands import BOUNDS
from controller.ensemble.homes.buildings import check_name
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.slot import Reading, Slot
from controller.ensemble.outside.limits import NO_LIMITS, Limit
from controller.ensemble.outside.prices import KEEP_DAYS, Prices
from controller.ensemble.outside.weather import WeatherForecast
from controller.formats.messages import inputs
from controller.formats.messages.bookings import id_of
from controller.formats.price_sources import Quote
from controller.formats.tables.table import Hints, hints_of
from controller.settings import Settings

log = logging.getLogger(__name__)

CLOCK_SKEW_S = 300.0
MOST_REFUSED_PROFILES = 20  # that the status lists
MOST_KIB = {"telemetry": 16, "profile": 32, "prices": 8192, "weather": 2048, "clock": 1}
MOST_KIB |= {"limit": 1024, "status": 1024, "opt_out": 1, "band": 1, "forget": 1}
MOST_KIB |= {"booking": 4, "bookings": 128, "offer_request": 1}
MOST_A_SLOT = 500  # of prices, forecasts and limits, since each one costs a solve
# A tick that is less behind than this is a late message. One that is more sets the clock back.
LATE_TICK_S = HOUR_S


def topics(settings: Settings) -> list[str]:
    patterns = ["profile/{}/+", "opt_out/{}/+", "band/{}/+/+", "forget/{}/+"]
    patterns += ["booking/{}/+", "bookings/{}/+"]
    patterns += ["telemetry/{}/+", "prices/{}", "weather/{}"]
    wanted = [pattern.format(name) for pattern in patterns for name in settings.ensembles]
    wanted += ["status/+", "limit/+", "offer_request/+", "prices", "weather"]
    wanted += ["clock"] if settings.clock == "mqtt" else []
    return [f"{settings.mqtt.prefix}/{topic}" for topic in wanted] + Rules(settings).topics


def kept_topics(settings: Settings) -> list[str]:
    """Those that must not be missed while the daemon is away."""
    kinds = "booking", "opt_out"
    wanted = ["limit/+", *(f"{kind}/{name}/+" for kind in kinds for name in settings.ensembles)]
    return [f"{settings.mqtt.prefix}/{topic}" for topic in wanted]


class Inbox:
    """On the MQTT clock, telemetry is held until the next tick says what time it arrived at."""

    def __init__(
        self,
        settings: Settings,
        intakes: dict[str, Intake],
        on_prices: Callable[[Prices, str | None], None],
        on_tick: Callable[[float], None],
        peers: Peers | None = None,
    ) -> None:
        self._prefix = f"{settings.mqtt.prefix}/"
        self._wall = settings.clock == "wall"
        self._on_prices, self._on_tick = on_prices, on_tick
        self._peers = peers or Peers(lambda: None)
        self._tick_s = 0.0
        self._held = HeldReadings()
        self._in_slot: Counter[str] = Counter()
        self.intakes, self.topics = intakes, topics(settings)
        self.market, self.gateway = Market(), Gateway(settings, intakes)
        sections = settings.price_sections
        self._hints = {whose: hints_of(each) for whose, each in sections.items()}
        self._limits_for = {
            whose: settings.ensemble_of(each.limits_for or whose)
            for whose, each in sections.items()
        }
        self.refusals, self._accounts = Refusals(), Accounts()
        self._limited = {*settings.ensembles, *settings.groups}
        self.unknown_limits: dict[str, float] = {}  # by name, with the end of the last
        self.limit_answers = LimitAnswers()
        self.on_limit: Callable[[], None] = lambda: None
        self.on_offer_request: Callable[[str, bytes, bool], None] = lambda *_: None
        self.on_wish: Callable[[], None] = lambda: None
        self.on_forget: Callable[[str, str], None] = lambda *_: None
        self.on_booking: Callable[[str, str, bytes, bool], None] = lambda *_: None
        self.on_bookings: Callable[[str, str, bytes], None] = lambda *_: None
        self.refused_profiles: dict[tuple[str, str], str] = {}
        self.messages = self.repeated_readings = self.shed_readings = 0

    def now_s(self) -> float:
        return time.time() if self._wall else self._tick_s

    def close(self, time_s: float) -> dict[str, Slot]:
        self._in_slot.clear()
        return {name: self.gateway.close(name, time_s) for name in self.intakes}

    def handle(self, topic: str, payload: bytes, retained: bool) -> None:
        ours = topic.startswith(self._prefix)
        parts = topic[len(self._prefix) :].split("/") if ours else ["device"]
        try:
            if len(payload) > 1024 * MOST_KIB.get(parts[0], len(payload)):
                raise InputError(f"larger than the limit of {MOST_KIB[parts[0]]} KiB")
            if not (
                self._route(parts, payload, retained) or self._device(topic, payload, retained)
            ):
                return
        except InputError as error:
            self.refusals.add(parts[0], topic, str(error))
        except Exception as error:
            # Whatever a message holds, it must not take the connection down.
            log.debug("while handling %r", topic, exc_info=True)
            self.refusals.add(parts[0], topic, f"unexpected {error!r}")
        self.messages += 1

    def _route(self, parts: list[str], payload: bytes, retained: bool) -> bool:
        """Returns whether the message is an input."""
        match parts:
            case ["telemetry", ensemble, building] if ensemble in self.intakes:
                self._telemetry(ensemble, check_name(building), payload, retained)
            case ["profile", ensemble, building] if ensemble in self.intakes:
                self._profile(ensemble, check_name(building), payload)
            case ["opt_out", ensemble, building] if ensemble in self.intakes:
                buildings = self.intakes[ensemble].buildings
                buildings.switch(check_name(building), off=inputs.parse_switch(payload))
                self.on_wish()
            case ["band", ensemble, building, key] if ensemble in self.intakes:
                self._bound(ensemble, check_name(building), key, payload)
                self.on_wish()
            case ["forget", ensemble, building] if ensemble in self.intakes:
                self._forget(ensemble, building, retained)
            case ["booking", ensemble, building] if ensemble in self.intakes:
                self.on_booking(ensemble, check_name(building), payload, retained)
            case ["bookings", ensemble, building] if ensemble in self.intakes:
                self.on_bookings(ensemble, check_name(building), payload)
                return False
            case ["limit", name] if name in self._limited:
                self._limit(name, payload, retained)
            case ["limit", name] if name in self.market.limits or not self._peers.have(name):
                self._unknown_limit(name, payload)
            case ["offer_request", name] if name in self._limited:
                self.on_offer_request(name, payload, retained)
            case ["offer_request", name] if not self._peers.have(name):
                raise self._unknown_name()
            case ["prices"]:
                self._prices(None, payload)
            case ["prices", ensemble] if ensemble in self.intakes:
                self._prices(ensemble, payload)
            case ["weather"]:
                self._weather(None, payload)
            case ["weather", ensemble] if ensemble in self.intakes:
                self._weather(ensemble, payload)
            case ["clock"] if not self._wall:
                self._tick(inputs.parse_clock(payload))
            case ["status", instance]:
                self._peers.hear(instance, payload, retained)
                return False
            case _:
                return False  # some brokers deliver retained messages that nobody asked for
        return True

    def _device(self, topic: str, payload: bytes, retained: bool) -> bool:
        return self.gateway.hear(topic, payload, time.time() if self._wall else None, retained)

    @contextlib.contextmanager
    def _rationed(self, topic: str) -> Iterator[None]:
        if self._in_slot[topic] >= MOST_A_SLOT:
            raise InputError(f"more than {MOST_A_SLOT} such messages in one slot")
        yield
        self._in_slot[topic] += 1

    def _telemetry(self, ensemble: str, building: str, payload: bytes, retained: bool) -> None:
        if self._wall and self._peers.behind():
            self.shed_readings += 1
            return
        reading = inputs.parse_telemetry(payload)
        if retained and isnan(reading.time_s):
            raise InputError("a retained reading without a time is of unknown age")
        if self._wall:
            self._record(ensemble, building, reading)
        else:
            self.shed_readings += self._held.add(ensemble, building, reading)

    def _record(self, ensemble: str, building: str, reading: Reading) -> None:
        now_s = self.now_s()
        if isnan(reading.time_s):
            reading = reading._replace(time_s=now_s)
        elif reading.time_s > now_s + CLOCK_SKEW_S:
            raise InputError(
                f"time: {rfc3339(reading.time_s)} is in the future; it is now {rfc3339(now_s)}"
            )
        intake = self.intakes[ensemble]
        self.repeated_readings += not intake.record(building, reading)
        intake.relieve(now_s)

    def _profile(self, ensemble: str, building: str, payload: bytes) -> None:
        buildings, profile = self.intakes[ensemble].buildings, None
        try:
            buildings.set_profile(building, profile := inputs.parse_profile(payload))
        except InputError as error:
            self._complain_of_profile(ensemble, building, str(error))
            # Whatever else does not fit, occupants who want out get out.
            if profile and profile.opt_out:
                buildings.opt_out(building)
            raise
        self._complain_of_profile(ensemble, building, inputs.misspelt_keys(payload))

    def _complain_of_profile(self, ensemble: str, building: str, complaint: str) -> None:
        self.refused_profiles.pop((ensemble, building), None)
        if complaint and len(self.refused_profiles) < MOST_REFUSED_PROFILES:
            self.refused_profiles[ensemble, building] = complaint

    def _bound(self, ensemble: str, building: str, key: str, payload: bytes) -> None:
        if key not in BOUNDS:
            raise InputError(f"the topic must end in {' or '.join(BOUNDS)}")
        self.intakes[ensemble].buildings.set_bound(building, key, inputs.parse_bound(payload))

    def _forget(self, ensemble: str, building: str, retained: bool) -> None:
        if retained:
            raise InputError("is retained, and would forget the building at every start")
        self.gateway.forget((ensemble, building))
        self.refused_profiles.pop((ensemble, building), None)
        self.intakes[ensemble].forget(building)
        if self.intakes[ensemble].buildings.row(building) is None:
            raise InputError("no building of that name has reported")
        self.on_forget(ensemble, building)
        log.info("forgot %r in %s", building, ensemble)

    def _limit(self, name: str, payload: bytes, retained: bool) -> None:
        request = name.encode() + payload
        if retained and mark_of(request) in self.market.requests:
            return
        try:
            with self._rationed(f"limit/{name}"):
                self.take_limits(name, changes := inputs.parse_limit(payload))
        except InputError as error:
            self.limit_answers.refuse(name, id_of(payload), str(error))
            raise
        finally:
            self.on_limit()
        self.market = self.market.with_request(request)
        self.limit_answers.accept(name, changes, self.now_s())

    def _unknown_limit(self, name: str, payload: bytes) -> None:
        changes = inputs.parse_limit(payload)
        if name in self.market.limits:  # from before it was renamed; those can still be cancelled
            self.take_limits(name, dict.fromkeys(changes))
        ends_s = [each.end_s for each in changes.values() if each]
        self.unknown_limits.pop(name, None)
        if ends_s and not self._peers.have(name):
            if len(self.unknown_limits) < MOST_REFUSED_PROFILES:
                self.unknown_limits[name] = max(ends_s)
            raise self._unknown_name()

    def _unknown_name(self) -> InputError:
        return InputError(
            f"no ensemble or group has that name, but {', '.join(sorted(self._limited))}"
        )

    def take_limits(self, ensemble: str, changes: dict[str, Limit | None]) -> None:
        limits = self.market.limits.get(ensemble, NO_LIMITS)
        ends_s = [
            each.end_s for key, each in changes.items() if each and (key, each) not in limits.by_id
        ]
        if ends_s and max(ends_s) < self.now_s():
            log.warning("a limit for %s had already ended at %s", ensemble, rfc3339(max(ends_s)))
        if (updated := limits.updated(changes, self.now_s())) is not limits:
            log.info("the limits of %s have changed", ensemble)
            self.market = replace(self.market, limits=self.market.limits | {ensemble: updated})
            self.on_limit()

    def _prices(self, whose: str | None, payload: bytes) -> None:
        topic = f"prices/{whose}" if whose else "prices"
        with self._rationed(topic):
            if whose and not payload.strip():
                self.market = self.market.with_prices(whose, None)
                return
            quote = inputs.parse_prices(payload, self._hints.get(whose, Hints()))
            self.take_quote(quote, f"the {topic} topic", whose=whose)

    def _weather(self, whose: str | None, payload: bytes) -> None:
        with self._rationed(f"weather/{whose}"):
            if whose and not payload.strip():
                self.market = self.market.with_forecast(whose, None)
            else:
                self.take_forecast(inputs.parse_weather(payload), whose)

    def take_forecast(self, new: WeatherForecast, whose: str | None = None) -> None:
        market = self.market
        known = market.own_forecasts.get(whose, WeatherForecast()) if whose else market.forecast
        self.market = market.with_forecast(whose, known.updated(new, self.now_s() - DAY_S))

    def take_quote(
        self,
        quote: Quote,
        source: str = "the feed",
        limits_for: str | None = None,
        whose: str | None = None,
    ) -> None:
        """`whose` is the ensemble whose own prices these are."""
        self._accounts.log(source, quote)
        limits_for = limits_for or self._limits_for.get(whose, whose)
        if any(quote.limits.values()) and not limits_for:
            raise InputError("it holds limits; say whose with prices.limits_for")
        if limits_for:
            self.take_limits(limits_for, quote.limits)
        if len(quote.prices):
            self._take_prices(quote.prices, whose)

    def _take_prices(self, new: Prices, whose: str | None) -> None:
        known = self.market.own_prices.get(whose, Prices()) if whose else self.market.prices
        known = known.since(self.now_s() - KEEP_DAYS * DAY_S)
        if len(known) and new.currency != known.currency:
            log.warning("prices in %s replace all those in %s", new.currency, known.currency)
            known = Prices()
        self.market = self.market.with_prices(whose, known.updated(new))
        self._on_prices(new, whose)

    def _tick(self, time_s: float) -> None:
        if 0 < self._tick_s - time_s < LATE_TICK_S:
            raise InputError(f"time: the clock has already reached {rfc3339(self._tick_s)}")
        self._tick_s = time_s
        for intake in self.intakes.values():
            intake.rewind(time_s)
        self.gateway.tick(time_s)
        held, self._held = self._held, HeldReadings()
        for ensemble, building, reading in held:
            try:
                self._record(ensemble, building, reading)
            except InputError as error:
                topic = f"{self._prefix}telemetry/{ensemble}/{building}"
                self.refusals.add("telemetry", topic, str(error))
        self._on_tick(time_s)
