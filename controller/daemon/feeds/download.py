"""Blocking requests, bounded in time and size."""

import ssl
import time
from importlib.metadata import version
from urllib.parse import urlencode, urlsplit

import urllib3
from urllib3.exceptions import HTTPError

TIMEOUT_S, DEADLINE_S = 15.0, 60.0
MOST_BYTES = 16 * 2**20
MOST_REDIRECTS = 3


class FetchError(Exception):
    """Its text names only the host, since a URL may hold a secret."""

    def __init__(
        self, cause: str, retry_after_s: float = 0.0, body: bytes = b"", status: int = 0
    ) -> None:
        super().__init__(cause)
        self.retry_after_s, self.body, self.status = retry_after_s, body, status


def get(
    url: str,
    bearer: str | None = None,
    query: object = None,
    form: dict[str, str] | None = None,
    tls: ssl.SSLContext | None = None,
) -> bytes:
    """A `query` is posted as JSON, and a `form` as such, but never to where a redirect points.

    The reply is empty if the server has nothing yet.
    """
    host, deadline_s = urlsplit(url).hostname, time.monotonic() + DEADLINE_S
    headers = {"User-Agent": f"heatflock/{version('heatflock')}"}
    headers |= {"Authorization": f"Bearer {bearer}"} if bearer else {}
    headers |= {"Content-Type": "application/x-www-form-urlencoded"} if form else {}
    retries = urllib3.Retry(
        None, 0, 0, MOST_REDIRECTS, status=0, other=0, respect_retry_after_header=False
    )
    body, method = bytearray(), "POST" if query or form else "GET"
    try:
        with urllib3.PoolManager(timeout=TIMEOUT_S, retries=retries, ssl_context=tls) as pool:
            reply = pool.request(
                method,
                url,
                urlencode(form) if form else None,
                headers=headers,
                json=query,
                redirect=not form,
                preload_content=False,
            )
            while part := reply.read1(65536):
                body += part
                if len(body) > MOST_BYTES:
                    raise FetchError(f"{host} sent more than {MOST_BYTES // 2**20} MB")
                if time.monotonic() > deadline_s:
                    raise FetchError(f"{host} took more than {DEADLINE_S:g} s")
    except (HTTPError, OSError) as error:
        cause = type(getattr(error, "reason", None) or error).__name__
        raise FetchError(f"no answer from {host} ({cause})") from None
    if reply.status not in (200, 201, 204):
        asked = reply.headers.get("Retry-After", "")
        wait_s = float(asked) if asked.isascii() and asked.isdigit() else 0
        raise FetchError(f"{host} answered HTTP {reply.status}", wait_s, bytes(body), reply.status)
    return bytes(body)
