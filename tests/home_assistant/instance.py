"""A real Home Assistant with the blueprint, set up through its own API."""

import contextlib
import ctypes
import fcntl
import json
import os
import shutil
import socket
import struct
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

from studies.embedded_broker import LOOPBACK
from tests.servers import ROOT, Server, eventually, unavailable

HASS = ROOT / ".venv-home-assistant/bin/hass"
BLUEPRINTS = sorted(ROOT.glob("deploy/home-assistant/heatflock*.yaml"))
CLONE_NEWNET, SIOCSIFFLAGS, IFF_UP = 0x40000000, 0x8914, 1

HOME = """
homeassistant: {{unit_system: {units}, time_zone: Europe/Brussels, country: BE}}
http: {{server_host: {host}, server_port: {port}}}
api:
automation: !include automations.yaml
input_boolean: {{heater: }}
input_number:
  room: {{min: 0, max: 90, step: 0.1, initial: {room}}}
template:
  - sensor:
      - {{name: Room, state: "{{{{ states('input_number.room') }}}}"}}
      - {{name: Heat pump, state: "1500", unit_of_measurement: W, device_class: power}}
climate:
  - platform: generic_thermostat
    name: Living
    heater: input_boolean.heater
    target_sensor: sensor.room
    target_temp_step: {step}
    away_temp: {away}
"""


@contextlib.contextmanager
def own_network():
    """What this thread starts has only loopback, since Home Assistant calls out by itself."""
    libc = ctypes.CDLL(None, use_errno=True)
    with Path("/proc/thread-self/ns/net").open() as outer:
        if libc.unshare(CLONE_NEWNET):
            unavailable(f"no network namespace: {os.strerror(ctypes.get_errno())}")
        try:
            with socket.socket() as handle:
                fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
            yield
        finally:
            assert libc.setns(outer.fileno(), CLONE_NEWNET) == 0


class HomeAssistant(Server):
    def __init__(self, folder, broker_port, fahrenheit=False):
        if not HASS.exists():
            unavailable("Home Assistant is not installed; run `make home-assistant`")
        super().__init__(folder)
        self.url, self._broker_port, self._token = f"http://{LOOPBACK}:{self.port}", broker_port, ""
        units, room, step = ("us_customary", 69, 1) if fahrenheit else ("metric", 20.4, 0.5)
        where = {"host": LOOPBACK, "port": self.port}
        text = HOME.format(units=units, room=room, step=step, away=room - 8, **where)
        (folder / ".storage").mkdir(parents=True)
        (folder / "configuration.yaml").write_text(text)
        (folder / "automations.yaml").write_text("[]")
        done = {"done": ["core_config", "analytics", "integration"]}
        onboarding = {"version": 4, "key": "onboarding", "data": done}
        (folder / ".storage/onboarding").write_text(json.dumps(onboarding))
        (blueprints := folder / "blueprints/automation/heatflock").mkdir(parents=True)
        for each in BLUEPRINTS:
            shutil.copy(each, blueprints)

    def command(self):
        return [HASS, "--config", self.folder, "--skip-pip"]

    def start(self):
        super().start()
        first = not self._token
        if first:
            eventually(self._sign_up, 120)
        eventually(lambda: (self._ask("config") or {}).get("state") == "RUNNING", 120)
        if first:
            flow = self.api("config/config_entries/flow", {"handler": "mqtt"})["flow_id"]
            broker = {"broker": LOOPBACK, "port": self._broker_port}
            assert self.api(f"config/config_entries/flow/{flow}", broker)["type"] == "create_entry"

    def api(self, path, body=None):
        data = None if body is None else json.dumps(body).encode()
        return self._open(f"/api/{path}", data, {"Authorization": f"Bearer {self._token}"})

    def use_blueprint(self, **inputs):
        """As the editor does when its form is saved."""
        chosen = {"climate": "climate.living", "power": "sensor.heat_pump", "report_at": "/1"}
        use = {"path": "heatflock/heatflock.yaml", "input": chosen | inputs}
        self.api("config/automation/config/1", {"alias": "heatflock", "use_blueprint": use})

    def call(self, service, entity, **data):
        self.api(f"services/{service.replace('.', '/')}", {"entity_id": entity, **data})

    def state(self, entity):
        return self._ask(f"states/{entity}") or {"state": None, "attributes": {}}

    def put(self, entity, state, **attributes):
        self.api(f"states/{entity}", {"state": state, "attributes": attributes})

    def setpoint(self, entity="climate.living"):
        return self.state(entity)["attributes"].get("temperature")

    def turn(self, value):
        self.call("climate.set_temperature", "climate.living", temperature=value, hvac_mode="heat")
        self.call("climate.set_hvac_mode", "climate.living", hvac_mode="heat")

    def complaints(self):
        """About the blueprint, or about the daemon's entities."""
        lines = (self.folder / "HomeAssistant.log").read_text().splitlines()
        sources = "automation.heatflock", "helpers.template", "components.mqtt.", "blueprint"
        return [line for line in lines if any(each in line for each in sources)]

    def _ask(self, path):
        with contextlib.suppress(URLError, ConnectionError):
            return self.api(path)

    def _sign_up(self):
        user = {"name": "test", "username": "test", "password": "test", "language": "en"}
        try:
            code = self.api("onboarding/users", user | {"client_id": self.url})["auth_code"]
        except HTTPError:
            return False
        form = {"grant_type": "authorization_code", "code": code, "client_id": self.url}
        self._token = self._open("/auth/token", urlencode(form).encode(), {})["access_token"]
        return True

    def _open(self, path, data, headers):
        request = Request(self.url + path, data, headers)
        with build_opener(ProxyHandler({})).open(request, timeout=60) as reply:
            return json.load(reply)
