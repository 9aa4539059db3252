"""The requests for prices and weather."""

import re
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from urllib.parse import quote, urlencode, urljoin, urlsplit

from controller.base import DAY_S, InputError
from controller.daemon.credentials import feed_token
from controller.daemon.feeds import download
from controller.daemon.feeds.events import EventList, events_in
from controller.ensemble.outside.weather import WeatherForecast
from controller.formats.messages.open_meteo import HOURLY, parse_forecast
from controller.formats.price_sources import Quote, parse_quote, zones
from controller.formats.price_sources.openadr_terms import Terms
from controller.formats.price_sources.review import reviewed
from controller.formats.tables.table import hints_of
from controller.settings import section_of
from controller.settings.connections import PriceSettings, WeatherSettings
from controller.settings.licences import closed_zone

URLS = {
    "energy-charts": "https://api.energy-charts.info/price",
    "entsoe": "https://web-api.tp.entsoe.eu/api",
    "open-meteo": "https://api.open-meteo.com/v1/forecast",
    "open-meteo, paid": "https://customer-api.open-meteo.com/v1/forecast",
    "tibber": "https://api.tibber.com/v1-beta/gql",
}
TIBBER_QUERY = (
    "{viewer {homes {currentSubscription {priceInfo(resolution: QUARTER_HOURLY) "
    "{today {startsAt total currency} tomorrow {startsAt total currency}}}}}}"
)
DATE = re.compile(r"\{date\}|%7Bdate%7D")
DATES_AROUND = (-1, 0, 1, 2)  # today in UTC, since a market's own day may be the next one
DAYS_BACK, DAYS_AHEAD = 3, 3  # the past ones give the estimate of prices not yet published
MOST_PAGES = 20
REASON = re.compile(r'<text>([^<]+)|"(?:reason|detail|msg|message)"\s*:\s*"([^"]+)')


class PriceFeed:
    """Raises `InputError` at once if it lacks a token or does not know the zone."""

    def __init__(self, settings: PriceSettings, whose: str | None = None) -> None:
        self.name = section_of("prices", whose)
        self._settings, self._token = settings, feed_token("prices", whose, settings)
        # The feed has no name, so only its token sets its random offsets apart from others'.
        seed = f"{settings.url} {self._token}"
        terms = Terms(price_unit=settings.unit, price_unit_key=f"{self.name}.unit", seed=seed)
        self.every_s, self._events = settings.every_s, EventList(self._get, terms, "feed/")
        if settings.source in ("entsoe", "tibber") and not self._token:
            raise InputError(f'{self.name}.token: is required with source = "{settings.source}"')
        try:
            self._url(time.time())
        except InputError as error:
            raise InputError(f"{self.name}.zone: {error}") from None

    @property
    def faults(self) -> list[str]:
        return self._events.faults

    def fetch(self) -> list[Quote]:
        """Raises `FetchError`."""
        try:
            quotes = list(self._replies(time.time()))
        except (download.FetchError, InputError) as error:
            raise _explained(error, self._token) from None
        if not any(len(each.prices) or each.limits for each in quotes):
            raise download.FetchError("the reply holds no prices")
        if self._settings.source == "energy-charts" and (
            terms := closed_zone(zones.code_of(self._settings.zone or ""))
        ):
            quotes[0].account.warn(terms)
        return quotes

    def _replies(self, now_s: float) -> Iterator[Quote]:
        url = self._url(now_s)
        if not DATE.search(url):
            yield from self._pages(url, now_s)
            return
        for days in DATES_AROUND:
            day = datetime.fromtimestamp(now_s + days * DAY_S, UTC).date()
            try:
                yield from self._pages(DATE.sub(str(day), url), now_s)
            except download.FetchError as error:
                # Some servers say so of a day that is not yet published.
                if not (days > 0 and error.status == 404):
                    raise

    def _pages(self, url: str, now_s: float) -> Iterator[Quote]:
        for number in range(MOST_PAGES):
            if not (reply := self._get(url)):
                return
            if number == 0 and (events := events_in(reply)) is not None:
                yield self._of_events(url, self._events.listed(url, events), now_s)
                return
            page = parse_quote(reply, "the reply", hints_of(self._settings))
            yield page
            if not page.next_url or (page.prices.start_s[:1] < now_s - DAYS_BACK * DAY_S).any():
                return
            if urlsplit(following := urljoin(url, page.next_url))[:2] != urlsplit(url)[:2]:
                raise download.FetchError("the next page is on another server, and was not fetched")
            url = following

    def _of_events(self, url: str, events: dict[str, object], now_s: float) -> Quote:
        found = reviewed(self._events.quote(url, events, now_s), hints_of(self._settings))
        found.account.notes["price"] = "PRICE"
        for each in self.faults:
            found.account.warn(each)
        # An earlier release, or a topic, may have stored an event's limits without the prefix.
        limiting = (
            key for key in events if any(k.startswith(f"feed/{key}/") for k in found.limits)
        )
        return replace(found, limits={f"{key}/": None for key in limiting} | found.limits)

    def _get(self, url: str) -> bytes:
        if self._settings.source != "tibber":
            return download.get(url, self._token if self._settings.source == "url" else None)
        reply = download.get(url, self._token, {"query": TIBBER_QUERY})
        if b"startsAt" not in reply:
            raise download.FetchError("Tibber gave no prices", body=reply)
        return reply

    def _url(self, now_s: float) -> str:
        settings, zone = self._settings, self._settings.zone or ""
        base = str(settings.url or URLS[str(settings.source)])
        span_s = [int(now_s // DAY_S + days) * DAY_S for days in (-DAYS_BACK, DAYS_AHEAD)]
        if settings.source == "energy-charts":
            return _with(base, bzn=zones.code_of(zone), start=span_s[0], end=span_s[1])
        if settings.source == "entsoe":
            start, end = (datetime.fromtimestamp(s, UTC).strftime("%Y%m%d%H%M") for s in span_s)
            eic = zones.eic_of(zone)
            asked = {"documentType": "A44", "in_Domain": eic, "out_Domain": eic}
            return _with(base, **asked, periodStart=start, periodEnd=end, securityToken=self._token)
        return base


class WeatherFeed:
    def __init__(self, settings: WeatherSettings, whose: str | None = None) -> None:
        self.name, self.every_s = section_of("weather", whose), settings.every_s
        self._token = feed_token("weather", whose, settings)
        self.faults: list[str] = []
        self.is_free = not (self._token or settings.url)
        self._url = _with(
            str(settings.url or URLS["open-meteo, paid" if self._token else "open-meteo"]),
            **({"apikey": self._token} if self._token else {}),
            latitude=settings.latitude,
            longitude=settings.longitude,
            hourly=",".join(HOURLY),
            timeformat="unixtime",
            forecast_days=DAYS_AHEAD,
        )

    def fetch(self) -> WeatherForecast:
        """Raises `FetchError`."""
        try:
            return parse_forecast(download.get(self._url))
        except (download.FetchError, InputError) as error:
            raise _explained(error, self._token) from None


def _with(url: str, **query: object) -> str:
    return f"{url}{'&' if '?' in url else '?'}{urlencode(query)}"


def _explained(error: download.FetchError | InputError, token: str | None) -> download.FetchError:
    """With the service's own reason, and without the token, which it may quote."""
    cause = str(error).replace("--", "prices.").replace("date-order", "date_order")
    if found := REASON.search(getattr(error, "body", b"").decode(errors="replace")):
        cause += f": {found[1] or found[2]}"
    for secret in (token, quote(token, safe="")) if token else ():
        cause = cause.replace(secret, "***")
    return download.FetchError(" ".join(cause.split())[:400], getattr(error, "retry_after_s", 0.0))
