"""Routes each incoming message to what it updates, or refuses it."""

import contextlib
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import isnan

from controller.base import DAY_S, HOUR_S, InputError, rfc3339
from controller.daemon.held import Held
from controller.daemon.market import Market
from controller.daemon.peers import Peers
from controller.daemon.refusals import Refusals
from controller.ensemble.buildings import Profile
from controller.ensemble.intake import Intake, Reading, Slot
from controller.ensemble.limits import NO_LIMITS, Limit
from controller.ensemble.prices import KEEP_DAYS, Prices
from controller.ensemble.weather import Forecast
from controller.formats import inputs
from controller.settings import Settings

log = logging.getLogger(__name__)

CLOCK_SKEW_S = 300.0
LONGEST_NAME = 128
MOST_REFUSED_PROFILES = 20  # that the status lists
MOST_KIB = {"telemetry": 16, "profile": 32, "prices": 8192, "weather": 2048, "clock": 1}
MOST_KIB |= {"limit": 1024, "status": 1024}
MOST_A_SLOT = 500  # of prices, forecasts and limits, since each one costs a solve
# A tick that is less behind than this is a late message. One that is more sets the clock back.
LATE_TICK_S = HOUR_S


def topics(settings: Settings) -> list[str]:
    patterns = "profile/{}/+", "telemetry/{}/+", "limit/{}"
    wanted = [pattern.format(name) for pattern in patterns for name in settings.ensembles]
    wanted += ["prices", "weather", "status/+"] + (["clock"] if settings.clock == "mqtt" else [])
    return [f"{settings.mqtt.prefix}/{topic}" for topic in wanted]


class Inbox:
    """On the MQTT clock, telemetry is held until the next tick says what time it arrived at."""

    def __init__(
        self,
        settings: Settings,
        intakes: dict[str, Intake],
        on_prices: Callable[[Prices], None],
        on_tick: Callable[[float], None],
        peers: Peers | None = None,
    ) -> None:
        self._prefix = f"{settings.mqtt.prefix}/"
        self._wall = settings.clock == "wall"
        self._on_prices, self._on_tick = on_prices, on_tick
        self._peers = peers or Peers(lambda: None)
        self._tick_s = 0.0
        self._held = Held()
        self._in_slot: Counter[str] = Counter()
        self.intakes, self.topics = intakes, topics(settings)
        self.market = Market()
        self.refusals = Refusals()
        self.refused_profiles: dict[tuple[str, str], str] = {}
        self.messages = self.repeated_readings = self.shed_readings = 0

    def now_s(self) -> float:
        return time.time() if self._wall else self._tick_s

    def close(self, time_s: float) -> dict[str, Slot]:
        self._in_slot.clear()
        return {name: intake.close(time_s) for name, intake in self.intakes.items()}

    def handle(self, topic: str, payload: bytes, retained: bool) -> None:
        if not topic.startswith(self._prefix):
            return
        parts = topic[len(self._prefix) :].split("/")
        try:
            if len(payload) > 1024 * MOST_KIB.get(parts[0], len(payload)):
                raise InputError(f"larger than the limit of {MOST_KIB[parts[0]]} KiB")
            if not self._route(parts, payload, retained):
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
                self._telemetry(ensemble, _checked(building), payload, retained)
            case ["profile", ensemble, building] if ensemble in self.intakes:
                self._profile(ensemble, _checked(building), inputs.parse_profile(payload))
            case ["limit", ensemble] if ensemble in self.intakes:
                with self._rationed(f"limit/{ensemble}"):
                    self._limit(ensemble, inputs.parse_limit(payload))
            case ["prices"]:
                with self._rationed("prices"):
                    self.take_prices(inputs.parse_prices(payload))
            case ["weather"]:
                with self._rationed("weather"):
                    self.take_forecast(inputs.parse_weather(payload))
            case ["clock"] if not self._wall:
                self._tick(inputs.parse_clock(payload))
            case ["status", instance]:
                self._peers.hear(instance, payload, retained)
                return False
            case _:
                return False  # some brokers deliver retained messages that nobody asked for
        return True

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

    def _profile(self, ensemble: str, building: str, profile: Profile) -> None:
        buildings = self.intakes[ensemble].buildings
        try:
            buildings.set_profile(building, profile)
        except InputError as error:
            if len(self.refused_profiles) < MOST_REFUSED_PROFILES:
                self.refused_profiles[ensemble, building] = str(error)
            # Whatever else does not fit, occupants who want out get out.
            if profile.opt_out:
                buildings.opt_out(building)
            raise
        self.refused_profiles.pop((ensemble, building), None)

    def _limit(self, ensemble: str, changes: dict[str, Limit | None]) -> None:
        limits = self.market.limits.get(ensemble, NO_LIMITS)
        if (updated := limits.updated(changes, self.now_s())) is not limits:
            self.market = replace(self.market, limits=self.market.limits | {ensemble: updated})

    def take_forecast(self, new: Forecast) -> None:
        forecast = self.market.forecast.updated(new, self.now_s() - DAY_S)
        self.market = replace(self.market, forecast=forecast)

    def take_prices(self, new: Prices) -> None:
        if not len(new):
            return
        known = self.market.prices.since(self.now_s() - KEEP_DAYS * DAY_S)
        if len(known) and new.currency != known.currency:
            log.warning("prices in %s replace all those in %s", new.currency, known.currency)
            known = Prices()
        self.market = replace(self.market, prices=known.updated(new))
        self._on_prices(new)

    def _tick(self, time_s: float) -> None:
        if 0 < self._tick_s - time_s < LATE_TICK_S:
            raise InputError(f"time: the clock has already reached {rfc3339(self._tick_s)}")
        self._tick_s = time_s
        for intake in self.intakes.values():
            intake.rewind(time_s)
        held, self._held = self._held, Held()
        for ensemble, building, reading in held:
            try:
                self._record(ensemble, building, reading)
            except InputError as error:
                topic = f"{self._prefix}telemetry/{ensemble}/{building}"
                self.refusals.add("telemetry", topic, str(error))
        self._on_tick(time_s)


def _checked(building: str) -> str:
    if not 0 < len(building) <= LONGEST_NAME or not building.isprintable():
        raise InputError(f"a building's name must be 1 to {LONGEST_NAME} printable characters")
    return building
