"""Real servers, and a mock of web services, on free loopback ports."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest

from studies.embedded_broker import LOOPBACK, free_port

ROOT = Path(__file__).parents[1]


def unavailable(reason):
    """Skip, except in CI, which must run everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or unavailable(
        f"{name} is not installed"
    )


class Server:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        command = self.command()
        with (self.folder / f"{type(self).__name__}.log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        eventually(self._listening, 120)

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def _listening(self):
        assert self.process.poll() is None, f"the server ended; see its log in {self.folder}"
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0


class Mosquitto(Server):
    def command(self):
        shipped = (ROOT / "deploy/mosquitto/local.conf").read_text()
        config = self.folder / "mosquitto.conf"
        config.write_text(shipped.replace("listener 1883", f"listener {self.port}"))
        return [program("mosquitto"), "-c", config]


class Nats(Server):
    """One node of a cluster, from the shipped file. `routes` are all nodes' cluster ports."""

    def __init__(self, folder, number, routes):
        super().__init__(folder / f"node{number}")
        self.folder.mkdir()
        self.number, self.routes = number, routes

    def command(self):
        values = {
            "NODE_NAME": f"node{self.number}",
            "NODE_STORE": self.folder,
            "NODE_LISTEN": f"{LOOPBACK}:{free_port()}",
            "NODE_MQTT": f"{LOOPBACK}:{self.port}",
            "NODE_CLUSTER": f"{LOOPBACK}:{self.routes[self.number]}",
            **{f"ROUTE_{n}": f"nats://{LOOPBACK}:{port}" for n, port in enumerate(self.routes, 1)},
        }
        variables = (f'{name}="{value}"' for name, value in values.items())
        return ["env", *variables, program("nats-server"), "-c", ROOT / "deploy/nats/node.conf"]


class Influxd(Server):
    @property
    def url(self):
        return f"http://{LOOPBACK}:{self.port}"

    def command(self):
        config = self.folder / "influxdb.conf"
        config.write_text(f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "{LOOPBACK}:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            [monitor]
            store-enabled = false
            [http]
            bind-address = "{LOOPBACK}:{self.port}"
        """)
        return [program("influxd"), "-config", config]

    def rows(self, query):
        arguments = urlencode({"db": "heatflock", "q": query})
        with build_opener(ProxyHandler({})).open(f"{self.url}/query?{arguments}") as reply:
            series = json.load(reply)["results"][0].get("series", [])
        return [dict(zip(s["columns"], row, strict=True)) for s in series for row in s["values"]]


class Prometheus(Server):
    """Its folder holds prometheus.yml."""

    def command(self):
        return [
            program("prometheus"),
            f"--config.file={self.folder}/prometheus.yml",
            f"--storage.tsdb.path={self.folder}/series",
            f"--web.listen-address={LOOPBACK}:{self.port}",
        ]

    def series(self, query):
        """The labels of each that the query gives now."""
        return [each["metric"] for each in self._ask(query)["data"]["result"]]

    def _listening(self):
        """It answers 503 until its storage is open."""
        with contextlib.suppress(HTTPError):
            return super()._listening() and self._ask("up")

    def _ask(self, query):
        url = f"http://{LOOPBACK}:{self.port}/api/v1/query?{urlencode({'query': query})}"
        with build_opener(ProxyHandler({})).open(url) as reply:
            return json.load(reply)


@contextlib.contextmanager
def http_mock(respond):
    """Yields its URL and the requests so far.

    `respond` is given a POST's body, and gives a status, headers and perhaps a body. For a GET
    it is given the path.
    """
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            status, headers, reply = (*respond(body), b"")[:3]
            requests.append(
                {"path": self.path, "headers": self.headers, "body": body, "status": status}
            )
            self.send_response(status)
            for name, value in {"Content-Length": str(len(reply)), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(reply)

        def do_GET(self):
            requests.append({"path": self.path, "headers": self.headers})
            status, headers, body = respond(self.path)
            self.send_response(status)
            for name, value in {"Content-Length": str(len(body)), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((LOOPBACK, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://{LOOPBACK}:{server.server_port}", requests
        finally:
            server.shutdown()
