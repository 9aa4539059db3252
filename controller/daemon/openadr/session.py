"""One registration with the server, on openleadr's client.

That client hides failures, ignores an event that vanishes, and answers before a plan can be made.
So its messages and reports are used, but not its loop.
"""

import contextlib
import logging
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import aiohttp
from openleadr import OpenADRClient, objects, utils

from controller.daemon.credentials import client_key, tls_context
from controller.daemon.feeds.download import FetchError
from controller.formats.price_sources.openadr_2 import Event
from controller.formats.price_sources.openadr_terms import RESOURCE
from controller.settings.connections import OpenAdrSettings

log = logging.getLogger(__name__)

TIMEOUT_S = 15.0
ABOUT_ONE_EVENT = 450, 451, 452  # out of sequence, not allowed, an unknown id
SHORTEST_POLL_S, LONGEST_POLL_S = 0.1, 3600.0

Reply = tuple[str, dict[str, Any]]
Sample = tuple[float, float]  # the start of a slot, and the mean kW in it
Ids = tuple[str | None, str | None]  # of the client and of its registration


class RefusedError(FetchError):
    """Its status is OpenADR's response code."""


class _LastComplaint(logging.Handler):
    """The library gives the cause of a failure only to its log."""

    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text = " ".join(record.getMessage().partition(" with data ")[0].split())[:300]


_complaint = _LastComplaint(logging.WARNING)
logging.getLogger("openleadr").addHandler(_complaint)
logging.getLogger("openleadr").propagate = False


def is_over(event: Event) -> bool:
    return bool(utils.determine_event_status(event["active_period"]) == "completed")


@dataclass(frozen=True)
class Identity:
    tls: ssl.SSLContext | None
    key_file: Path | None

    @classmethod
    def of(cls, settings: OpenAdrSettings) -> "Identity":
        """Raises `InputError` if a file cannot be used."""
        tls = tls_context("openadr", settings) if settings.url.scheme == "https" else None
        return cls(tls, client_key("openadr", settings))


class Session(OpenADRClient):  # type: ignore[misc]
    def __init__(
        self,
        settings: OpenAdrSettings,
        identity: Identity,
        measured: Callable[[], Sample | None],
    ) -> None:
        key_file = str(identity.key_file) if identity.key_file else None
        signing = {"cert": settings.cert_file, "key": key_file} if settings.sign else {}
        super().__init__(settings.ven_name, str(settings.url), show_fingerprint=False, **signing)
        self.client_session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=identity.tls or True),
            headers={"content-type": "application/xml"},
            timeout=aiohttp.ClientTimeout(TIMEOUT_S),
        )
        self._settings, self._measured, self._request_id = settings, measured, ""
        self._signs = bool(settings.sign and settings.cert_file)
        self._reported: dict[str, datetime] = {}  # the newest slot sent, by request
        self.cancelled = False  # the registration, by the server
        self.events: list[Event] = []  # all that the server has for us

    @property
    def every_s(self) -> float:
        return float(min(max(self.poll_frequency.total_seconds(), SHORTEST_POLL_S), LONGEST_POLL_S))

    async def register(self, earlier: Ids) -> None:
        """Under the `earlier` ids, if the server still knows them."""
        await self.query_registration()
        if all(earlier):
            with contextlib.suppress(FetchError):
                await self._register_as(earlier)
        if not self.registration_id:
            await self._register_as((self._settings.ven_id, None))
        if not (self.registration_id and self.ven_id):
            raise FetchError(f"the server does not register {self.ven_name!r}")
        grid = objects.PowerAttributes(self._settings.grid_hz, self._settings.grid_v, ac=True)
        self.add_report(
            self._samples,
            resource_id=RESOURCE,
            measurement=objects.Measurement(
                "powerReal", "RealPower", "W", power_attributes=grid, scale="k"
            ),
            scale="k",
            report_specifier_id="power",
            r_id="power",
            report_duration=timedelta(hours=1),
            sampling_rate=objects.SamplingRate(timedelta(seconds=1), timedelta(hours=1), False),
        )
        await self.register_reports(self.reports)
        self.scheduler.start()
        await self._on_event((await self.request_event())[1])

    async def _register_as(self, ids: Ids) -> None:
        self.ven_id: str | None = ids[0]
        await self.create_party_registration(xml_signature=self._signs, registration_id=ids[1])

    async def exchange(self) -> None:
        """Polls, and sends the reports that are due."""
        await self._poll()
        if not self.registration_id:
            self.cancelled = True
            raise FetchError("the server has cancelled the registration")
        while not self.pending_reports.empty():
            report = self.pending_reports.get_nowait()
            # The server may sample more often than slots end.
            newest = self._reported.get(report.report_request_id)
            slots = {each.dtstart: each for each in report.intervals}
            report.intervals = [each for at, each in slots.items() if not newest or at > newest]
            if report.intervals:
                report.dtstart = report.intervals[0].dtstart
                self._reported[report.report_request_id] = max(slots)
                message = self._create_message(
                    "oadrUpdateReport",
                    ven_id=self.ven_id,
                    request_id=report.report_request_id,
                    reports=[report],
                )
                await self._perform_request("EiReport", message)

    async def answer(self, event: Event, opt_in: bool) -> None:
        if event["response_required"] == "always" and not is_over(event):
            about = event["event_descriptor"]
            opt = "optIn" if opt_in else "optOut"
            try:
                await self.created_event(
                    self._request_id, about["event_id"], opt, about["modification_number"]
                )
            except RefusedError as error:
                # Registering again would only bring the same event back, and block all others.
                if error.status not in ABOUT_ONE_EVENT:
                    raise
                log.warning(
                    "the answer to the event %.80r was lost: %r", about["event_id"], str(error)
                )

    async def poll(self) -> Reply:
        kind, body = await super().poll()
        if kind == "oadrDistributeEvent":
            await self._on_event(body)  # an empty list cancels all
        return kind, body

    async def _on_event(self, message: dict[str, Any]) -> None:
        self.events, self._request_id = message.get("events") or [], message.get("request_id", "")

    async def _perform_request(self, service: str, message: str) -> Reply:
        reply: tuple[str | None, dict[str, Any]] | None
        reply = await super()._perform_request(service, message)
        if reply is None:
            return "", {}  # an empty body is a fine answer to some messages
        kind, body = reply
        if kind is None:
            raise FetchError(_complaint.text)
        if kind == "oadrRequestReregistration":
            if service == "OadrPoll":
                await self.send_response("EiRegisterParty")
            raise FetchError("the server asks for a new registration")
        if (response := body.get("response") or {}).get("response_code", 200) != 200:
            cause = f"{response['response_code']} {response.get('response_description')!s:.200}"
            raise RefusedError(f"the server refuses: {cause}", status=response["response_code"])
        return kind, body

    def _samples(self) -> list[tuple[datetime, float]]:
        sample = self._measured()
        return [(datetime.fromtimestamp(sample[0], UTC), sample[1])] if sample else []


async def greet(settings: OpenAdrSettings) -> None:
    """Asks the server for its terms. It does not register, which would disturb a running daemon."""
    session = Session(settings, Identity.of(settings), lambda: None)
    try:
        await session.query_registration()
    finally:
        await session.stop()
