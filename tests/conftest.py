import os
import subprocess
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tests import servers
from tests.browser import chromium
from tests.wire import Probe

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"mosquitto", "influxd", "browser", "loopback_only"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("HEATFLOCK_")]:
        monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        servers.unavailable("the third-party data set is not beside this checkout")
    return SHARED_DATA


@pytest.fixture
def mosquitto(tmp_path):
    with servers.Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def probe(mosquitto):
    with Probe(mosquitto.port) as probe:
        yield probe


@pytest.fixture
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def influxd(tmp_path):
    with servers.Influxd(tmp_path) as server:
        yield server


@pytest.fixture(scope="session")
def certs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certs")

    def issue(name, *more):
        key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"
        files = "-keyout", f"{name}.key", "-out", f"{name}.crt", "-subj", f"/CN={name}"
        command = [servers.program("openssl"), "req", "-x509", *key, *files, *more]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    signed = "-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"
    for authority in ("ca", "stranger"):
        issue(authority, "-addext", "keyUsage=keyCertSign")
    issue("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    issue("heatflock", *signed)
    return folder
