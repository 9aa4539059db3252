"""A mock of Home Assistant's Supervisor, and the app's entry point as it would run it.

It follows the Supervisor's api/services.py, api/middleware/security.py, api/ingress.py,
apps/options.py and docker/app.py, and core's hassio/ingress.py.
"""

import asyncio
import contextlib
import json
import os
import re
import subprocess
import sys
import threading

import aiohttp
import yaml
from aiohttp import web

from studies.embedded_broker import LOOPBACK, free_port
from tests.servers import ROOT

MANIFEST = yaml.safe_load((ROOT / "config.yaml").read_text())
TOKEN, PROXY, PREFIX = "the-apps-token", "127.0.0.2", "/api/hassio_ingress/Ab-3_x"
NOT_PASSED_ON = {"content-length", "content-encoding", "transfer-encoding"}


def saved(form):
    """The options as the Supervisor would write them. Raises `ValueError` if it would not."""
    schema, options = MANIFEST["schema"], MANIFEST["options"] | form
    if missing := [k for k, kind in schema.items() if k not in options and "?" not in kind[-1][-1]]:
        raise ValueError(f"Missing option {missing}")
    return {key: _value(schema[key], value) for key, value in options.items()}


def _value(kind, value):
    if isinstance(kind, list):
        return [_value(kind[0], each) for each in value]
    name, inner = re.fullmatch(r"(\w+)(?:\((.+)\))?\??", kind).groups()
    if name in ("match", "list"):
        value = str(value)
        fits = re.match(inner, value) if name == "match" else value in inner.split("|")
    elif name == "float":
        low, high = map(float, (inner or "-inf,inf").split(","))
        fits = low <= (value := float(value)) <= high
    else:
        fits = isinstance(value, {"str": str, "password": str, "bool": bool, "port": int}[name])
    if not fits:
        raise ValueError(f"{value!r} is no {kind}")
    return value


def image_command():
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    return json.loads(re.search(r"^CMD (.*)", text, re.MULTILINE)[1])


class Supervisor:
    def __init__(self, folder):
        self.folder, self.port, self.app_port = folder, free_port(), free_port()
        self.url, self.socket = f"http://{LOOPBACK}:{self.port}", folder / "s"
        self.service, self.state, self.asked = None, "running", 0
        self.data, self.files = folder / "data", folder / "files"
        self.data.mkdir()
        self.files.mkdir()

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._loop.run_until_complete(self._start())
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def provide(self, port, **more):
        self.service = {"host": LOOPBACK, "port": port, "ssl": False, "protocol": "3.1.1"}
        self.service |= {"addon": "core_mosquitto"} | more

    @property
    def log(self):
        return (self.folder / "app.log").read_text()

    @contextlib.contextmanager
    def app(self, form, **environment):
        """APP_PYTHON names an environment that has only the image's packages."""
        (self.data / "options.json").write_text(json.dumps(saved(form)))
        _, *module = image_command()[:3]
        ours = {"--supervisor": self.url, "--proxy": PROXY, "--host": LOOPBACK}
        ours |= {"--port": self.app_port, "--data": self.data, "--files": self.files}
        assert list(ours) == image_command()[3::2]
        given = {"TZ": "Europe/Brussels", "SUPERVISOR_TOKEN": TOKEN} | environment
        python = os.environ.get("APP_PYTHON")
        given |= {} if python else {"PYTHONPATH": ROOT}
        with (self.folder / "app.log").open("w") as log:
            process = subprocess.Popen(
                [python or sys.executable, *module, *(f"{k}={v}" for k, v in ours.items())],
                env={name: str(value) for name, value in given.items() if value},
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(MANIFEST["timeout"])
            finally:
                process.kill()

    async def _start(self):
        app = web.Application()
        app.router.add_get("/services/mqtt", self._service)
        app.router.add_route("*", PREFIX + "/{path:.*}", self._ingress)
        app.router.add_get("/panel", self._panel)
        self._runner = web.AppRunner(app, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, LOOPBACK, self.port).start()
        await web.UnixSite(self._runner, self.socket).start()

    async def _service(self, request):
        self.asked += 1
        if self.state != "running":
            return _error(f"System is not ready with state: {self.state}")
        if not isinstance(request.get_extra_info("sockname"), str):
            if "Authorization" not in request.headers:
                raise web.HTTPUnauthorized
            if request.headers["Authorization"] != f"Bearer {TOKEN}":
                raise web.HTTPForbidden
        if not any(each.startswith("mqtt:") for each in MANIFEST["services"]):
            return _error("No access to mqtt service!", 403)
        if not self.service:
            return _error("Service not enabled")
        return web.json_response({"result": "ok", "data": self.service})

    async def _panel(self, _):
        page = '<link rel="icon" href="data:,"><body style="margin:0">'
        page += f'<iframe src="{PREFIX}/" style="border:0;width:100%;height:99vh"></iframe>'
        return web.Response(text=page, content_type="text/html")

    async def _ingress(self, request):
        headers = _passed_on(request.headers) | {
            "X-Ingress-Path": PREFIX,
            "X-Remote-User-Id": "1",
            "X-Forwarded-For": request.remote,
            "X-Forwarded-Host": request.headers.get("X-Forwarded-Host", request.host),
            "X-Forwarded-Proto": request.headers.get("X-Forwarded-Proto", request.scheme),
        }
        url = f"http://{LOOPBACK}:{self.app_port}/{request.match_info['path']}"
        sent = {"headers": headers, "params": request.query, "data": await request.read()}
        try:
            async with (
                aiohttp.ClientSession(connector=aiohttp.TCPConnector(local_addr=(PROXY, 0))) as own,
                own.request(request.method, url, allow_redirects=False, **sent) as reply,
            ):
                body = await reply.read()
        except aiohttp.ClientError:
            raise web.HTTPBadGateway from None
        return web.Response(status=reply.status, headers=_passed_on(reply.headers), body=body)


def _passed_on(headers):
    return {name: value for name, value in headers.items() if name.lower() not in NOT_PASSED_ON}


def _error(message, status=400):
    return web.json_response({"result": "error", "message": message}, status=status)
