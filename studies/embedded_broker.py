"""An MQTT broker on a free loopback port, for the length of a `with` block.

It is a process of its own, so that it works on a second core, and ends when its input closes.
"""

import asyncio
import contextlib
import logging
import socket
import subprocess
import sys
from collections.abc import Iterator

LOOPBACK = "127.0.0.1"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def embedded_broker() -> Iterator[int]:
    """Yields the port."""
    # -P: nothing in the working folder or beside this file may shadow a library.
    command = [sys.executable, "-P", __file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as broker:
        try:
            port = broker.stdout.readline() if broker.stdout else b""
            if not port:
                raise ConnectionError("the embedded broker did not start")
            yield int(port)
        finally:
            broker.kill()


async def _serve() -> None:
    from amqtt.broker import Broker

    logging.disable(logging.CRITICAL)
    port = free_port()
    anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listener = {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}
    await Broker({"listeners": {"default": listener}, "plugins": anonymous}).start()
    print(port, flush=True)
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(_serve())
