"""Secrets and certificates: from the configuration, from a file, or from systemd."""

import os
import ssl
from pathlib import Path

from pydantic import SecretStr

from controller.base import InputError
from controller.settings import InfluxSettings, MqttSettings, section_of
from controller.settings.connections import (
    OpenAdrSettings,
    PriceSettings,
    WeatherSettings,
    WebSettings,
)


def mqtt_password(settings: MqttSettings) -> str | None:
    return _secret("mqtt.password_file", settings.password, settings.password_file, "mqtt-password")


def influx_token(settings: InfluxSettings) -> str:
    return _secret("influx.token_file", settings.token, settings.token_file, "influx-token") or ""


def feed_token(key: str, whose: str | None, feed: PriceSettings | WeatherSettings) -> str | None:
    """An ensemble's own feed never gets the shared credential, which is for another server."""
    credential = f"{key}-token-{whose}" if whose else f"{key}-token"
    return _secret(f"{section_of(key, whose)}.token_file", feed.token, feed.token_file, credential)


def openadr_secret(settings: OpenAdrSettings) -> str | None:
    if not settings.client_id:
        return None
    given, file = settings.client_secret, settings.client_secret_file
    if not (found := _secret("openadr.client_secret_file", given, file, "openadr-secret")):
        raise InputError("openadr.client_secret: is required with openadr.client_id")
    return found


def web_password(settings: WebSettings) -> str | None:
    found = _secret("web.password_file", settings.password, settings.password_file, "web-password")
    if not (found or settings.on_loopback or settings.proxy):
        raise InputError(
            f"web.password: is required with web.host = {settings.host!r}, since other machines "
            "could then see when people are at home"
        )
    return found or None


def mqtt_tls(settings: MqttSettings) -> ssl.SSLContext | None:
    return tls_context("mqtt", settings) if settings.tls else None


def client_key(section: str, settings: MqttSettings | OpenAdrSettings) -> Path | None:
    """The certificate's own file may hold it."""
    return settings.key_file or _credential(f"{section}-key") or settings.cert_file


def tls_context(section: str, settings: MqttSettings | OpenAdrSettings) -> ssl.SSLContext:
    """It always verifies the server's certificate and name."""
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(
            f"{section}.ca_file: cannot load {settings.ca_file}: {error.strerror}"
        ) from None
    if settings.cert_file:
        try:
            # An empty passphrase, so that an encrypted key fails and does not prompt.
            context.load_cert_chain(settings.cert_file, client_key(section, settings), password="")
        except OSError as error:
            raise InputError(
                f"{section}.cert_file and {section}.key_file: cannot load {settings.cert_file} "
                f"with an unencrypted key that matches it: {error.strerror}"
            ) from None
    return context


def _secret(key: str, given: SecretStr | None, file: Path | None, credential: str) -> str | None:
    if given:
        secret = given.get_secret_value()
    elif path := file or _credential(credential):
        try:
            secret = path.read_text(encoding="utf-8-sig").strip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "not UTF-8 text"
            raise InputError(f"{key}: cannot read {path}: {cause}") from None
    else:
        return None
    # A library would quote such a value in its error.
    if not secret.isprintable():
        raise InputError(f"{key.removesuffix('_file')}: must be one line of printable characters")
    return secret


def _credential(name: str) -> Path | None:
    """The units pass a lone line end for a credential that the operator has not set."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    path = Path(folder or "") / name
    try:
        return path if folder and path.is_file() and path.stat().st_size > 1 else None
    except OSError as error:
        raise InputError(f"cannot read the credentials in {folder}: {error.strerror}") from None
