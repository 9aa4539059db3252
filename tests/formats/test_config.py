import pytest

from controller.base import InputError
from controller.formats.config_file import load_settings
from tests.servers import ROOT


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "c.toml").write_text(text, encoding)
        return load_settings(tmp_path / "c.toml")

    return load


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda p: p.name)
def test_the_examples_load(path):
    assert load_settings(path).ensembles


def test_the_environment_overrides_one_key_and_keeps_the_rest(load, monkeypatch):
    monkeypatch.setenv("HEATFLOCK_MQTT__HOST", "localhost")
    monkeypatch.setenv("HEATFLOCK_ENSEMBLES__HOMES__RATED_KW", "5")
    settings = load("[mqtt]\nhost = 'other'\nport = 1884\n[ensembles.homes]\nnormal_c = 21")
    assert (settings.mqtt.host, settings.mqtt.port) == ("localhost", 1884)
    assert (settings.ensembles["homes"].rated_kw, settings.ensembles["homes"].normal_c) == (5, 21)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows_load(load, encoding):
    assert load("# 20 °C\r\nseed = 3\r\n[ensembles.homes]\r\n", encoding).seed == 3


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "ensembles: is required"),
        ("clock = 'sun'\n[ensembles.a]", "clock"),
        ("slot_s = 7\n[ensembles.a]", "slot_s"),
        ("_env_file = 'x'\n[ensembles.a]", "_env_file"),
        ("[mqtt]\nport = 99999\n[ensembles.a]", "mqtt.port"),
        ("[mqtt]\nprefix = 'a/#'\n[ensembles.a]", "mqtt.prefix"),
        ("[influx]\ntoken = 'x'\n[ensembles.a]", "influx.url"),
        ("[ensembles.a]\nrated_kv = 3", "ensembles.a.rated_kv: is not a known key"),
        ("[ensembles.a]\nrated_kw = nan", "ensembles.a.rated_kw"),
        ("[ensembles.a]\nrated_kw = true", "ensembles.a.rated_kw"),
        ("[ensembles.a]\ncomfort_min_c = 23", "comfort_min_c"),
        ("[ensembles.a]\nnormal_c = 19", "normal_c"),
        ("[ensembles.'a/b']", "ensembles.a/b"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_the_key(load, text, named):
    with pytest.raises(InputError, match=named) as caught:
        load(text)
    assert "\n" not in str(caught.value)


IN_FAHRENHEIT = """temperature_unit = "°f"
[ensembles.block_f]
timezone = "UTC"
comfort_min_f = 68
normal_c = 21
schedule = [{ start = "08:00", end = "17:00", comfort_min_f = 59 }]
cooling = { comfort_max_f = 78, normal_f = 77 }
hot_water = { normal_f = 120, hygiene_f = 140 }
"""


def test_any_temperature_may_be_in_fahrenheit(load, monkeypatch):
    monkeypatch.setenv("HEATFLOCK_ENSEMBLES__BLOCK_F__COMFORT_MAX_F", "73.4")
    settings = load(IN_FAHRENHEIT)
    own = settings.ensembles["block_f"]
    assert (own.comfort_min_c, own.normal_c, own.comfort_max_c) == (20, 21, 23)
    assert (own.schedule[0].comfort_min_c, own.cooling.normal_c) == (15, 25)
    assert (own.hot_water.normal_c, own.hot_water.hygiene_c) == (48.89, 60)
    assert settings.temperature_unit == "F"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "normal_c = 70",
            "a.normal_c: must be from 5 to 30 °C; if it is in °F, write normal_f = 70",
        ),
        ("normal_c = 35", "a.normal_c: must be from 5 to 30 °C (got 35)"),
        ("normal_f = 21", "must be from 41 to 86 °F; if it is in °C, write normal_c = 21"),
        ("hot_water.max_f = 200", "a.hot_water.max_f: must be from 86 to 158 °F (got 200)"),
        ("normal_f = 'warm'", "a.normal_f: Input should be a valid number"),
        ("normal_f = true", "a.normal_f: expected a number"),
        ("normal_f = nan", "a.normal_f: "),
        ("normal_f = 70\nnormal_c = 21", "give normal_c or normal_f, not both"),
        ("rated_f = 70", "a.rated_f: is not a known key"),
        ("normal_f = 75", "normal_f (75) must lie between comfort_min_f (68) and comfort_max_f"),
        ("normal_f = 75\ncomfort_max_c = 23", "and comfort_max_c (23)"),
        ("hot_water = { min_f = 120, max_f = 124 }", "max_f must be at least 7.2 °F above min_f"),
    ],
)
def test_an_error_speaks_the_unit_that_was_typed(load, text, said):
    with pytest.raises(InputError) as caught:
        load(f"[ensembles.a]\n{text}")
    assert said in str(caught.value)


def test_a_clients_secret_is_found_beside_the_configuration(load, tmp_path):
    (tmp_path / "secret").write_text("x")
    openadr = "url = 'https://localhost'\nclient_id = 'a'\nclient_secret_file = 'secret'"
    settings = load(f"[ensembles.homes]\n[openadr]\nversion = 3\nven_name = 'a'\n{openadr}")
    assert settings.openadr.client_secret_file == tmp_path / "secret"
