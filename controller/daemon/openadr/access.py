"""Requests to an OpenADR 3 server, with a token from OAuth's grant of client credentials."""

import json
import re
import time
from math import inf
from urllib.parse import quote, quote_plus, urljoin, urlsplit

from controller.daemon.credentials import openadr_secret, tls_context
from controller.daemon.feeds import download
from controller.daemon.feeds.download import FetchError
from controller.settings.connections import OpenAdrSettings

RENEW_AT_SHARE = 0.9  # of a token's life
NO_LONGER_VALID = 401, 403  # openleadr-rs answers an expired token with 403
TOKEN = re.compile(r"[!-~]+")


class Access:
    """Its errors give the server's own reason, and no secret."""

    def __init__(self, settings: OpenAdrSettings) -> None:
        """Raises `InputError` if a file cannot be used."""
        self._settings, self._secret = settings, openadr_secret(settings)
        self.url = str(settings.url).rstrip("/")
        self._tls = tls_context("openadr", settings) if settings.url.scheme == "https" else None
        self._token, self._renew_s = "", -inf

    def request(self, url: str, body: object = None) -> bytes:
        """A `body` is posted as JSON. Raises `FetchError`."""
        if fresh := bool(self._secret) and time.monotonic() >= self._renew_s:
            self._renew()
        try:
            return download.get(url, self._token, body, tls=self._tls)
        except FetchError as error:
            if fresh or not self._secret or error.status not in NO_LONGER_VALID:
                raise self._explained(error) from None
        self._renew_s = -inf
        return self.request(url, body)

    def _renew(self) -> None:
        settings, asked_s = self._settings, time.monotonic()
        form = {"grant_type": "client_credentials", "client_id": str(settings.client_id)}
        form |= {"client_secret": str(self._secret)}
        form |= {"scope": settings.scope} if settings.scope else {}
        try:
            grant = _object(download.get(self._token_url(), form=form, tls=self._tls))
            # The HTTP library would quote a token that does not fit a header.
            if not (isinstance(token := grant.get("access_token"), str) and TOKEN.fullmatch(token)):
                raise FetchError("the reply holds no usable access_token")
        except FetchError as error:
            raise self._explained(error, "no token for openadr.client_id: ") from None
        life = str(grant.get("expires_in"))
        life_s = float(life) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", life) else inf
        self._token, self._renew_s = token, asked_s + RENEW_AT_SHARE * life_s

    def _token_url(self) -> str:
        if self._settings.token_url:
            return str(self._settings.token_url)
        try:
            named = _object(download.get(f"{self.url}/auth/server", tls=self._tls)).get("tokenURL")
        except FetchError as error:
            if error.status not in (*NO_LONGER_VALID, 404, 405, 501):
                raise
            named = None  # version 3.0 has no such path
        url = urljoin(f"{self.url}/", str(named or "auth/token"))
        if urlsplit(url).scheme != "https" and urlsplit(url)[:2] != urlsplit(self.url)[:2]:
            raise FetchError("the server names a token service without https, which gets no secret")
        return url

    def _explained(self, error: FetchError, prefix: str = "") -> FetchError:
        said = _object(error.body)
        reason = said.get("error_description") or said.get("detail") or said.get("error")
        cause = f"{prefix}{error}: {reason}" if reason else f"{prefix}{error}"
        for secret in filter(None, (self._secret, self._token)):
            for form in (secret, quote(secret, safe=""), quote_plus(secret)):
                cause = cause.replace(form, "***")
        return FetchError(" ".join(cause.split())[:400], error.retry_after_s, status=error.status)


def _object(reply: bytes) -> dict[str, object]:
    try:
        body = json.loads(reply)
    except (ValueError, RecursionError):
        return {}
    return body if isinstance(body, dict) else {}
