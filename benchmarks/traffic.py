"""Telemetry from a bare socket, so that the sender is never what limits a benchmark."""

import json
import socket
import threading
from collections.abc import Iterable

from studies.embedded_broker import LOOPBACK


def _packet(kind: int, body: bytes) -> bytes:
    size, head = len(body), [kind]
    while size > 127:
        size, low = divmod(size, 128)
        head.append(low | 128)
    return bytes([*head, size]) + body


def publish_packet(topic: str, body: object, number: int = 0) -> bytes:
    """At QoS 1 if it has a number."""
    name, identifier = topic.encode(), number.to_bytes(2) if number else b""
    payload = json.dumps(body).encode()
    return _packet(0x32 if number else 0x30, len(name).to_bytes(2) + name + identifier + payload)


def reading(home: int, minute: int) -> dict[str, float]:
    """Synthetic, with every key that the simulator sends."""
    return {
        "indoor_c": round(20.2 + (home + minute // 15) % 9 / 10, 1),
        "power_kw": round(0.4 + (7 * home + minute) % 200 / 100, 3),
        "outdoor_c": 3.1,
        "setpoint_c": 20.2,
        "backup_kw": 0.0,
        "hot_water_kw": 0.2,
        "reactive_kvar": 0.4,
        "tank_c": 49.5,
    }


class Sender:
    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection((LOOPBACK, port))
        self._socket.sendall(_packet(0x10, b"\0\4MQTT\4\2\0\0\0\0"))
        threading.Thread(target=self._discard_replies, daemon=True).start()

    def send(self, packets: Iterable[bytes]) -> None:
        self._socket.sendall(b"".join(packets))

    def _discard_replies(self) -> None:
        while self._socket.recv(65536):
            pass
