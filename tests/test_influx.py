"""The version 2 write request, against a local mock."""

import asyncio
from urllib.parse import parse_qs, urlsplit

import pytest

from controller.daemon import influx
from controller.formats.lines import line, series
from controller.settings import InfluxSettings
from tests.servers import eventually, http_mock


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(influx, "FIRST_RETRY_S", 0.01)


def write(lines, respond):
    with http_mock(respond) as (url, requests):
        writer = influx.InfluxWriter(InfluxSettings(url=url, token="t0k", org="o", bucket="b"))
        writer.add(lines)

        async def until_done():
            task = asyncio.create_task(writer.run())
            await asyncio.to_thread(
                eventually, lambda: writer.written + writer.dropped == len(lines)
            )
            task.cancel()

        asyncio.run(until_done())
    return writer, requests


def numbered(count):
    return [f"m v=1 {i}" for i in range(count)]


def accepted(requests):
    return [row for r in requests if r["status"] == 204 for row in r["body"].split("\n")]


def test_lines_go_to_the_v2_endpoint_in_batches():
    _, requests = write(numbered(6000), lambda _: (204, {}))
    url = urlsplit(requests[0]["path"])
    assert url.path == "/api/v2/write"
    assert parse_qs(url.query) == {"org": ["o"], "bucket": ["b"], "precision": ["s"]}
    assert requests[0]["headers"]["Authorization"] == "Token t0k"
    assert (len(requests), accepted(requests)) == (2, numbered(6000))


def test_a_busy_server_gets_the_same_lines_again():
    replies = iter([(503, {}), (429, {"Retry-After": "0"}), (204, {})])
    writer, requests = write(numbered(3), lambda _: next(replies))
    assert (accepted(requests), writer.error) == (numbered(3), "")


def test_a_batch_that_is_too_large_is_split():
    _, requests = write(numbered(40), lambda body: (413 if body.count("\n") >= 8 else 204, {}))
    assert accepted(requests) == numbered(40)


def test_refused_lines_are_not_sent_again():
    writer, requests = write(numbered(1), lambda _: (400, {}))
    assert (len(requests), writer.dropped) == (1, 1)
    assert "400" in writer.error


def test_lines_escape_tags_and_leave_out_what_is_not_finite():
    key = series("m", building="a b,c=d")
    assert line(key, {"x": 20, "y": float("nan"), "s": "ok"}, 5.0) == (
        r'm,building=a\ b\,c\=d x=20,s="ok" 5'
    )
