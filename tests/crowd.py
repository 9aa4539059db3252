"""Visitors who ask a page on loopback for the charts' library, and never read it."""

import contextlib
import resource
import socket
from pathlib import Path

from studies.embedded_broker import LOOPBACK

CHARTS = b"GET /static/plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n"
AT_ONCE = 20  # within the server's backlog, beyond which the kernel makes each wait a second


def open_files(pid="self"):
    return sum(1 for _ in Path(f"/proc/{pid}/fd").iterdir())


def visit(port, request=CHARTS):
    visitor = socket.socket()
    visitor.settimeout(30)
    visitor.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    visitor.connect((LOOPBACK, port))
    visitor.sendall(request)
    return visitor


class Crowd(contextlib.ExitStack):
    """They all stay until it is closed."""

    def __init__(self, port):
        super().__init__()
        self.port, self.size = port, 0
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))

    def grow(self, by):
        """Returns once the answer to each has begun."""
        for _ in range(by // AT_ONCE):
            for visitor in [self.enter_context(visit(self.port)) for _ in range(AT_ONCE)]:
                assert visitor.recv(12, socket.MSG_PEEK) == b"HTTP/1.1 200"
                self.size += 1
