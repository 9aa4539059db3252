"""Asks Home Assistant's Supervisor for the broker."""

import asyncio
import logging
import os
from http import HTTPStatus

import aiohttp
from pydantic import BaseModel, SecretStr, ValidationError

from controller.base import InputError

log = logging.getLogger(__name__)

TIMEOUT_S = 10.0
FIRST_WAIT_S, LONGEST_WAIT_S = 0.5, 15.0
NO_SERVICE = "Service not enabled"


class Broker(BaseModel):
    host: str
    port: int | None = None
    username: str | None = None
    password: SecretStr | None = None
    ssl: bool | None = None


class _Reply(BaseModel):
    data: Broker | None = None
    message: str | None = None


class _NotYetError(Exception):
    pass


async def wait_for_the_broker(url: str) -> Broker:
    """After a boot the broker may come later than we do. Raises `InputError` if we are refused."""
    wait_s, said = FIRST_WAIT_S, ""
    while True:
        try:
            return await _ask(url)
        except _NotYetError as error:
            if said != (said := str(error)):
                log.warning("waiting for a broker: %s", said)
        await asyncio.sleep(wait_s)
        wait_s = min(2 * wait_s, LONGEST_WAIT_S)


async def _ask(url: str) -> Broker:
    # Newer Supervisors give each app a socket, and mean to withdraw the token.
    socket, token = os.environ.get("SUPERVISOR_SOCKET"), os.environ.get("SUPERVISOR_TOKEN")
    if not (socket or token):
        raise InputError("neither SUPERVISOR_SOCKET nor SUPERVISOR_TOKEN is set, as in an app")
    try:
        async with (
            aiohttp.ClientSession(
                connector=aiohttp.UnixConnector(socket) if socket else None,
                headers=None if socket else {"Authorization": f"Bearer {token}"},
                timeout=aiohttp.ClientTimeout(TIMEOUT_S),
            ) as session,
            session.get(f"{url}/services/mqtt", allow_redirects=False) as response,
        ):
            status, body = response.status, await response.read()
    except (aiohttp.ClientError, TimeoutError) as error:
        raise _NotYetError(f"the Supervisor does not answer ({type(error).__name__})") from None
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        raise InputError(
            f"the Supervisor refuses this app's token or its access to MQTT (HTTP {status}); "
            "restart the app, or fill in mqtt_host"
        )
    try:
        reply = _Reply.model_validate_json(body)
    except ValidationError:
        reply = _Reply(message="it is not understood")  # and may hold the password
    if status == HTTPStatus.OK and reply.data:
        return reply.data
    if reply.message == NO_SERVICE:
        raise _NotYetError("install and start the Mosquitto broker app, or fill in mqtt_host")
    raise _NotYetError(f"the Supervisor answered HTTP {status}: {reply.message}")
