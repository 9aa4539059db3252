"""The app's manifest, and the configuration that its form gives."""

import re
import tomllib

import pytest
import yaml

from controller.app.form import configuration
from controller.app.options import Options, read_options
from controller.base import InputError
from controller.formats.config_file import settings_of
from tests.app.supervisor import MANIFEST, image_command, saved
from tests.servers import ROOT

FIXED = {"normal": 20.5, "price": 0.27, "currency": "EUR"}
HEATER = {"emitter": "none", "tank": 55, "price": 0.27, "currency": "EUR"}
HALL = {"thermostat": "zigbee2mqtt:zigbee2mqtt/Hall"}


@pytest.fixture
def settings(monkeypatch, tmp_path):
    monkeypatch.setenv("TZ", "Europe/Brussels")
    return lambda form: settings_of(configuration(Options(**saved(form)), tmp_path), tmp_path / "x")


def test_the_manifest_fits_the_supervisors_schema():
    """Its rules are those of the Supervisor's apps/validate.py, which drops a misspelt key."""
    rules = {
        "name": r".+",
        "description": r".+",
        "slug": r"[-_.A-Za-z0-9]+",
        "version": re.escape(
            tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
        ),
        "stage": "stable|experimental|deprecated",
        "arch": "aarch64|amd64",
        "services": "(mqtt|mysql):(provide|want|need)",
        "panel_icon": "mdi:.+",
    }
    for key, rule in rules.items():
        values = MANIFEST[key] if key in ("arch", "services") else [MANIFEST[key]]
        assert all(re.fullmatch(rule, each) for each in values), key
    others = {"timeout", "ingress", "panel_admin", "map", "options", "schema"}
    assert MANIFEST.keys() == rules.keys() | others
    assert 10 <= MANIFEST["timeout"] <= 300
    assert MANIFEST["ingress"] is True
    assert MANIFEST["map"] == [{"type": "addon_config", "read_only": False}]
    element = r"(bool|port|str|password|float(\(\d+,\d+\))?|(match|list)\(.+\))\??"
    for kind in MANIFEST["schema"].values():
        assert re.fullmatch(element, kind[0] if isinstance(kind, list) else kind)
    flags = dict(zip(image_command()[3::2], image_command()[4::2], strict=True))
    assert (flags["--port"], flags["--proxy"]) == ("8099", "172.30.32.2")
    assert yaml.safe_load((ROOT / "repository.yaml").read_text())["name"]


def test_the_form_its_words_its_reader_and_the_manual_have_the_same_options():
    words = yaml.safe_load((ROOT / "translations/en.yaml").read_text())["configuration"]
    assert list(words) == list(MANIFEST["schema"]) == list(Options.model_fields)
    assert all(each.keys() == {"name", "description"} for each in words.values())
    assert Options(**saved({})) == Options()
    assert set(words) <= set(re.findall(r"`(\w+)`", (ROOT / "docs/app.md").read_text()))


def test_a_fixed_tariff_with_hot_water_and_cooling(settings):
    form = {"rates": ["00:30-07:30 9c"], "comfort_max": "23", "tank": 50, "cooling": 25}
    found = settings(FIXED | form | {"hygiene": "run", "export_price": -0.01})
    home = found.ensembles["homes"]
    assert (home.comfort_min_c, home.normal_c, home.comfort_max_c) == (20, 20.5, 23)
    assert (home.tariff.price_per_kwh, home.tariff.rates[0].per_kwh) == (0.27, 0.09)
    assert (home.hot_water.normal_c, home.hot_water.hygiene) == (50, "run")
    assert (home.cooling.normal_c, home.tariff.export_per_kwh) == (25, -0.01)
    assert str(home.timezone) == "Europe/Brussels"
    assert found.home_assistant
    assert (found.devices, found.prices.source, found.weather) == ((), None, None)


def test_a_market_with_devices_on_the_broker(settings):
    form = {"normal": "69F", "zone": "NL", "fee": 0.12, "vat": 21, "place": "52.1, 5.1"}
    found = settings(form | HALL | {"meter": "shelly:pump", "comfort_min": 68})
    home = found.ensembles["homes"]
    assert (found.prices.zone, found.weather.latitude) == ("NL", 52.1)
    assert (home.tariff.fee_per_kwh, home.tariff.vat_percent) == (0.12, 21)
    assert (found.temperature_unit, home.comfort_min_c) == ("F", 20)
    assert [each.preset for each in found.devices] == ["zigbee2mqtt", "shelly"]


def test_a_water_heater_alone_and_a_home_without_a_meter(settings):
    assert settings(HEATER).ensembles["homes"].hot_water.heater == "element"
    unmetered = settings(FIXED | HALL | {"meter": "none", "rated_kw": 2})
    assert unmetered.ensembles["homes"].rated_kw == 2
    assert "running" in unmetered.devices[0].read


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({}, "normal: is required"),
        ({"normal": 20}, "give price for a fixed tariff, or zone"),
        ({"normal": 20, "price": 0.2}, "give currency"),
        ({"normal": 20, "zone": "BE"}, "fee: is required"),
        ({"normal": 20, "zone": "Mars", "fee": 0}, "zone: expected"),
        (FIXED | {"zone": "BE"}, "zone, fee and vat are for a market"),
        (FIXED | {"normal": 70}, "normal: .*write 70F"),
        (FIXED | {"comfort_min": 22}, "comfort_min: expected a number from 5 to 20.5"),
        (FIXED | {"price": 27}, "price: .*write 0.27"),
        (FIXED | {"rates": ["at night"]}, "rates: expected one price"),
        (FIXED | {"cooling_max": 26}, "cooling_min and cooling_max need cooling"),
        (FIXED | {"thermostat": "climate.hall"}, "thermostat: expected PRESET:TOPIC"),
        (FIXED | {"thermostat": "shelly:pump"}, "thermostat: shelly is no preset that can be set"),
        (FIXED | HALL, "meter: is required"),
        (FIXED | HALL | {"meter": "none"}, "give rated_kw"),
        (FIXED | {"meter": "none", "rated_kw": 2, "tank": 50}, "tank: without a meter"),
        (HEATER | {"normal": 20}, "normal: is for rooms"),
    ],
)
def test_a_mistake_is_named_by_its_option(settings, form, cause):
    with pytest.raises(InputError, match=f"^{cause}"):
        settings(form)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "Invalid JSON"),
        ("[]", "options.json"),
        ('{"steer": "maybe"}', "steer"),
        ('{"mqtt_password": "hush", "mqtt_host": ""}', "mqtt_host: is required"),
    ],
)
def test_a_bad_file_of_options_is_refused(tmp_path, text, cause):
    (path := tmp_path / "options.json").write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        read_options(path)
    assert "hush" not in str(refusal.value)
