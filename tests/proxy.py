"""A second site on loopback: a page of its own, and a reverse proxy under a path."""

import contextlib
import threading
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from studies.embedded_broker import LOOPBACK

PREFIX = "/api/hassio_ingress/token"
NOT_PASSED = {"content-length", "content-encoding", "transfer-encoding", "connection"}


@contextlib.contextmanager
def second_site(html, behind_port=None):
    """Gives its URL. Like the Supervisor's ingress, it passes on Host and all other headers."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = 200, [("Content-Type", "text/html")], html.encode()
            if behind_port and self.path.startswith(PREFIX):
                status, headers, body = self._passed_on()
            self.send_response(status)
            for name, value in headers:
                if name.lower() not in NOT_PASSED:
                    self.send_header(name, value)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def do_POST(self):
            self.do_GET()

        def _passed_on(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {k: v for k, v in self.headers.items() if k.lower() not in NOT_PASSED}
            with contextlib.closing(HTTPConnection(LOOPBACK, behind_port, timeout=30)) as behind:
                behind.request(self.command, self.path.removeprefix(PREFIX), body, headers)
                reply = behind.getresponse()
                return reply.status, reply.getheaders(), reply.read()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((LOOPBACK, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{LOOPBACK}:{server.server_port}"
        finally:
            server.shutdown()
