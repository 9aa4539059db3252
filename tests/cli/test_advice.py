"""Each refusal names an option, and the file is read rightly once that is given."""

import json
import re
import shlex

import numpy as np
import pytest

from controller.base import InputError
from controller.cli.app import app
from controller.ensemble.recorded import recording
from controller.formats.tables.table import Hints
from controller.settings.columns import Stated, parse_stated
from studies.world import load_world
from tests.formats.test_shapes import table
from tests.wire import T0

TIMES = [T0 + 3600 * hour for hour in range(6)]
PRICES = [80, 60, 70, 95, 50, 65]
ROOM, AIR, KW, SUN = np.array([[20, 21] * 3, [3, 5] * 3, [1, 2] * 3, [0, 90] * 3])
DATES = ["2025-01-06"] * 6
HOME = table("time,room,power_kw", TIMES, ROOM, KW)
WEATHER = table("time,temp,ghi", TIMES, AIR, SUN)


@pytest.fixture
def following(tmp_path, monkeypatch, capsys):
    """Runs a command, and again with each option that it asks for. Returns what it prints."""
    monkeypatch.chdir(tmp_path)

    def following(command, files):
        for file, content in files.items():
            (tmp_path / file).write_text(content)
        given = arguments = [*command.split(), "--json"]
        for _ in range(3):
            try:
                app(arguments, standalone_mode=False)
                break
            except InputError as error:
                advice = re.search(r"--column '[^']*'", str(error).replace("FACTOR", "1"))
                assert advice, error  # noqa: PT017
                arguments = [*arguments, *shlex.split(advice[0])]
        assert arguments != given
        return json.loads(capsys.readouterr().out)

    return following


PRICE_FILES = {
    "a word for no value": (table("t,price", [*TIMES, T0 - 3600], [*PRICES, "closed"]), 60),
    "a multiple": (table("t,price x100", TIMES, [100 * each for each in PRICES]), 60),
    "part of a day": (table("date,period,price", DATES, range(1, 7), PRICES), 15),
    "part of an hour": (
        table("date,hour,quarter,price", DATES, [0, 0, 0, 1, 1, 1], [1, 2, 3] * 2, PRICES),
        15,
    ),
    "a stray zone": (
        table("t,tz,price", [f"2025-01-06 0{n}:00" for n in range(6)], ["UTC"] * 5 + ["?"], PRICES),
        60,
    ),
    "a range that disagrees": (
        table(
            "t,slot,price",
            [f"2025-01-06 0{n}:00" for n in range(6)],
            [f"1{n}:00-1{n + 1}:00" for n in range(6)],
            PRICES,
        ),
        60,
    ),
}


@pytest.mark.parametrize("kind", PRICE_FILES)
def test_prices(following, kind):
    content, minutes = PRICE_FILES[kind]
    found = following("prices p --unit EUR/MWh --timezone UTC", {"p": content})["prices"]
    assert [each["price"] for each in found] == PRICES
    assert found[0]["end"] == f"2025-01-06T{minutes // 60:02}:{minutes % 60:02}:00Z"


FITS = {
    "unnamed fahrenheit": {"w": table("time,temp,ghi", TIMES, AIR * 1.8 + 32, SUN)},
    "kelvin": {"w": table("time,temp,ghi", TIMES, AIR + 273.15, SUN)},
    "an odd mark": {"w": f"{WEATHER}\n{T0 - 3600},-88.8,0"},
    "a room in tenths": {"h": table("time,room,power_kw", TIMES, 10 * ROOM, KW)},
    "two irradiances": {"w": table("time,temp,ghi a,ghi b", TIMES, AIR, SUN, 2 * SUN)},
    "joules": {"w": table("time,temp,ghi", TIMES, AIR, SUN * 3600)},
    "two times": {"w": table("time,local time,temp,ghi", TIMES, np.add(TIMES, 60), AIR, SUN)},
    "a mark": {"w": f"{WEATHER}\n{T0 - 3600},M,0"},
    "watts that are called kilowatts": {"h": table("time,room,power_kw", TIMES, ROOM, 1000 * KW)},
    "a room in fahrenheit": {"h": table("time,room,power_kw", TIMES, ROOM * 1.8 + 32, KW)},
    "an unknown unit": {"h": table("time,room,power (VA)", TIMES, ROOM, 1000 * KW)},
    "two rooms": {
        "h": table("time,room", TIMES, ROOM),
        "i": table("time,room", TIMES, ROOM + 3),
        "j": table("time,power_kw", TIMES, KW),
    },
}


@pytest.mark.parametrize("kind", FITS)
def test_histories_and_weather(following, monkeypatch, kind):
    homes, align = [], recording.align
    monkeypatch.setattr(
        recording, "align", lambda own, *rest: homes.extend(own) or align(own, *rest)
    )
    files = {"h": HOME, "w": WEATHER} | FITS[kind]
    following(f"fit {' '.join(sorted(files.keys() - {'w'}))} --weather w", files)
    (home,) = homes
    found = home.indoor_c, home.outdoor_c, home.power_kw[0], home.solar_w_m2
    np.testing.assert_allclose([each.values for each in found], [ROOM, AIR, KW, SUN])


def test_one_run_states_its_prices_and_its_weather_apart(tmp_path):
    (prices := tmp_path / "p").write_text(table("t,a,b", TIMES, AIR, PRICES))
    (weather := tmp_path / "w").write_text(table("t,a,b", TIMES, 10 * AIR, PRICES))

    def world(*stated):
        hints = Hints(column=tuple(map(parse_stated, stated)))
        return load_world(T0, TIMES[-1], prices, weather, hints, 0)

    stated = "b: price, unit=EUR/MWh", "a: outdoor", "2: scale=0.1, file=w"
    found = world(*stated)
    assert list(found.market.price_per_mwh) == PRICES
    assert found.weather.outdoor_c == pytest.approx(AIR)
    with pytest.raises(InputError, match="no file has a column 'sun'"):
        world(*stated, "sun: solar")


def test_a_name_may_hold_a_colon_and_a_mark_a_comma():
    assert parse_stated("Energy:Tank: hot-water, unit=Wh, missing=-99,9, missing=--:--") == Stated(
        "Energy:Tank", "hot_water", "Wh", missing=("-99,9", "--:--")
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("T", "a colon"),
        ("T: warmth", "none of"),
        ("T: size=2", "one of unit"),
        ("T: scale=0", "other than 0"),
        ("T: times=noon", "start, end or change"),
    ],
)
def test_a_statement_that_makes_no_sense_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        app(["prices", "p", "--column", text], standalone_mode=False)
