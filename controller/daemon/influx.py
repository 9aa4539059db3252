"""Writes lines to InfluxDB in batches, off the event loop, so that it never delays a command."""

import asyncio
import contextlib
import logging
from base64 import b64encode
from collections import deque
from collections.abc import Iterable
from typing import cast

from influxdb_client import InfluxDBClient, WritePrecision
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from controller.settings import InfluxSettings

log = logging.getLogger(__name__)

BATCH_LINES = 5000
MOST_WAITING_LINES = 500_000
GATHER_S = 0.5
FIRST_RETRY_S, LAST_RETRY_S = 1.0, 60.0
TIMEOUT_MS = 5000


class InfluxWriter:
    def __init__(self, settings: InfluxSettings) -> None:
        self._settings = settings
        self._client = InfluxDBClient(
            str(settings.url).rstrip("/"),
            token=settings.token.get_secret_value() if settings.api == "v2" else "",
            org=settings.org,
            timeout=TIMEOUT_MS,
        )
        self._write_api = self._client.write_api(write_options=SYNCHRONOUS)
        self._waiting: deque[str] = deque()
        self._batch_lines = BATCH_LINES
        self.written = self.dropped = 0
        self.error = ""

    def add(self, lines: Iterable[str]) -> None:
        self._waiting.extend(lines)
        while len(self._waiting) > MOST_WAITING_LINES:
            self._waiting.popleft()
            self.dropped += 1

    def status(self) -> dict[str, object]:
        counts = {"written": self.written, "waiting": len(self._waiting), "dropped": self.dropped}
        return {**counts, "error": self.error}

    async def run(self) -> None:
        retry_s = FIRST_RETRY_S
        try:
            while True:
                wait_s = await self._drain()
                if wait_s is None:
                    retry_s = FIRST_RETRY_S
                    await asyncio.sleep(GATHER_S)
                else:
                    await asyncio.sleep(max(wait_s, retry_s))
                    retry_s = min(2 * retry_s, LAST_RETRY_S)
        finally:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._drain(), TIMEOUT_MS / 1000)
            self._client.close()

    async def _drain(self) -> float | None:
        """Write all that waits. After a failure, returns the pause that the server asked for."""
        while self._waiting:
            batch = [self._waiting.popleft() for _ in range(self._batch_lines) if self._waiting]
            try:
                await asyncio.to_thread(self._write, "\n".join(batch))
                self.written += len(batch)
                self.error, batch = "", []
            except ApiException as error:
                if error.status == 413 and len(batch) > 1:
                    self._batch_lines = len(batch) // 2
                    continue
                self._complain(f"HTTP {error.status}: {error.message!s:.200}")
                if error.status not in (400, 413, 422):
                    asked = str(error.retry_after)
                    return min(float(asked), 10 * LAST_RETRY_S) if asked.isdigit() else 0.0
                # The same lines would only be refused again.
                self.dropped += len(batch)
                batch = []
            except (HTTPError, OSError) as error:
                self._complain(f"unreachable: {type(error).__name__}")
                return 0.0
            finally:
                self._waiting.extendleft(reversed(batch))
        return None

    def _complain(self, error: str) -> None:
        if error != self.error:
            log.warning("InfluxDB write failed: %s", error)
        self.error = error

    def _write(self, body: str) -> None:
        bucket = self._settings.bucket
        if self._settings.api == "v2":
            self._write_api.write(bucket, record=body, write_precision=cast(WritePrecision, "s"))
            return
        query = [("db", bucket), ("precision", "s")]
        try:
            self._post_v1("/write", query, body)
        except ApiException as error:
            if error.status != 404:
                raise
            name = bucket.replace("\\", "\\\\").replace('"', '\\"')
            self._post_v1("/query", [("q", f'CREATE DATABASE "{name}"')], "")
            self._post_v1("/write", query, body)

    def _post_v1(self, path: str, query: list[tuple[str, str]], body: str) -> None:
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        if credentials := self._settings.token.get_secret_value():
            headers["Authorization"] = f"Basic {b64encode(credentials.encode()).decode()}"
        self._client.api_client.call_api(
            path, "POST", query_params=query, header_params=headers, body=body.encode()
        )
