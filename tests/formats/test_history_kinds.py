"""Histories whose electricity takes care to find, or that come in several parts."""

import json

import numpy as np
import pytest

from controller.base import InputError
from controller.ensemble.recorded.recording import align
from controller.formats.tables.history_files import read_histories
from controller.formats.tables.quantities import Choices
from controller.formats.tables.table import Hints
from controller.settings.columns import parse_stated
from tests.formats.test_shapes import table
from tests.wire import T0

TIMES = [T0 + 3600 * hour for hour in range(12)]
ROOM = [20 + hour / 10 for hour in range(12)]
AIR = [hour / 2 for hour in range(12)]
KW, TANK = np.array([1.5, 1, 2] * 4), np.array([0.5, 0] * 6)
EARLY = np.roll(KW, -1)


def with_room(header, *columns, time="time"):
    return table(f"{time},room,{header}", TIMES, ROOM, *columns)


def pairs(values):
    return [[1000 * t, float(value)] for t, value in zip(TIMES, values, strict=True)]


@pytest.fixture
def read(tmp_path):
    def read(files, *stated, times=None, **choices):
        files = files if isinstance(files, dict) else {"h.csv": files}
        for name, content in files.items():
            (tmp_path / name).write_text(content)
        hints = Hints(times=times, column=tuple(map(parse_stated, stated)))
        read.history = read_histories([tmp_path / n for n in files], hints, Choices(**choices))
        found = align(read.history.buildings, None, True)
        on_the_hour = np.isin(found.time_s, TIMES[1:])
        assert found.indoor_c[on_the_hour, 0] == pytest.approx(ROOM[1:])
        return pytest.approx(found.compressor_kw[on_the_hour, 0].tolist())

    return read


KINDS = {
    "hot water inside": with_room("total_kw,dhw_kw", KW + TANK, TANK),
    "hot water beside": with_room("Heat_Consumption_kW,DHW_Consumption_kW", KW, TANK),
    "hot water in German": with_room("Strom Heizen [kW],Strom Warmwasser [kW]", KW, TANK),
    "hot water that exceeds the power": with_room("power_kw,dhw_kw", KW, 6 * TANK),
    "hot water twice": with_room(
        "total_kw,dhw_power_kw,dhw_energy_kwh", KW + TANK, TANK, TANK.cumsum()
    ),
    "a back-up heater twice": with_room(
        "total_kw,aux_power_kw,aux_energy_kwh", KW + TANK, TANK, TANK.cumsum()
    ),
    "ambient heat": with_room(
        "total_kw,dhw_kw,Environment energy DHW (kWh)", KW + TANK, TANK, 2 * TANK
    ),
    "heat beside electricity": with_room("Heizleistung [kW],Leistungsaufnahme [kW]", 3 * KW, KW),
    "a share beside the power": with_room("Power [%],Power", 40 * KW, [f"{kw} kW" for kw in KW]),
    "energy at its start": with_room("electricity_kwh", EARLY, time="start"),
    "power at its start": with_room("power_kw", EARLY, time="from"),
    "a meter at its start": with_room("meter_kwh", KW.cumsum(), time="start"),
    "divisors": "Divisors,10,100\n"
    + table("time,room,power [kW]", TIMES, [round(10 * c) for c in ROOM], 100 * KW),
    "lists": json.dumps({"elec_kw": pairs(KW), "roomT": pairs(ROOM), "outsideT": pairs(AIR)[:5]}),
    "lists with keys of their own": json.dumps(
        {
            "a": [
                {"t": t, "room": c} for t, c in zip([*TIMES, T0 - 3600], [*ROOM, 20], strict=True)
            ],
            "b": [{"t": t, "power_kw": kw} for t, kw in zip(TIMES, KW, strict=True)],
        }
    ),
    "named lists": json.dumps(
        [
            {"name": "pump", "unit": "kW", "data": pairs(KW)},
            {"name": "room", "unit": "°C", "data": pairs(ROOM)},
        ]
    ),
    "a file for each sensor": {
        "a": table("time,room", TIMES, ROOM),
        "b": table("time,power_kw", TIMES, KW),
        "c": table("time,outdoor", TIMES, AIR),
    },
    "files that are named for their sensors": {
        "living.csv": table("time,temperature", TIMES, ROOM),
        "power_kw.csv": table("time,value (kW)", TIMES, KW),
        "outdoor.csv": table("time,temperature", TIMES, AIR),
    },
    "a tank in a file of its own": {
        "a": with_room("total_kw", KW + TANK),
        "dhw.csv": table("time,power_kw", TIMES, TANK),
    },
    "a name with two kinds of space": with_room(
        "power_kw,building", KW, ["Oak House", "oak\u00a0house"] * 6
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_gives_one_home_with_the_same_power(read, kind):
    assert read(KINDS[kind]) == KW[1:].tolist()
    assert len(read.history.buildings) == 1
    assert not any(account.warnings for account in read.history.accounts.values())


@pytest.mark.parametrize("name", ["power_kw", "electricity_kwh"])
def test_a_mean_from_its_time_on_is_suggested_and_can_be_stated(read, name):
    assert read(with_room(name, EARLY)) == EARLY[1:].tolist()
    assert "--times start, or --power-holds" in read.history.account.notes["rows"]
    assert read(with_room(name, EARLY), times="start") == KW[1:].tolist()
    assert read(with_room(name, EARLY), f"{name}: times=start") == KW[1:].tolist()


def test_the_user_says_whether_the_tank_is_inside(read):
    assert read(with_room("hp_kw,dhw_kw", KW, TANK), "hp_kw: heating") == KW[1:].tolist()
    inside = with_room("heating_kw,dhw_kw", KW + TANK, TANK)
    assert read(inside, "heating_kw: power") == KW[1:].tolist()


@pytest.mark.parametrize(
    "name", ["Heizleistung [W]", "Heating capacity (kW)", "Q_hp (kW)", "Power (BTU/h)"]
)
def test_heat_alone_is_refused(read, name):
    with pytest.raises(InputError, match="heat that the unit gives off"):
        read(with_room(name, KW))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (with_room("power_kw,heat output (kW)", KW, KW / 3), "check that it is electricity"),
        (with_room("heating power (kW)", KW), "may be heat"),
    ],
    ids=["more than the heat", "by its name"],
)
def test_electricity_that_may_be_heat_gets_a_warning(read, content, warning):
    read(content)
    assert warning in " ".join(read.history.account.warnings)


def test_marks_for_no_value_may_be_many(read):
    read(with_room("power_kw,outdoor", KW, [-999] * 6 + AIR[6:]))
    assert read.history.buildings[0].outdoor_c.values.tolist() == AIR[6:]


def test_a_full_register_is_no_power(read):
    read(with_room("power_w", [65535, *(1000 * KW[1:])]))
    assert np.nanmax(read.history.buildings[0].power_kw[0].values) == KW.max()


def test_whole_files_stay_apart_and_share_one_of_weather(read):
    home = with_room("power_kw", KW)
    read({"a": home, "b": home, "c": table("time,outdoor", TIMES, AIR)})
    assert [each.outdoor_c.values.tolist() for each in read.history.buildings] == [AIR, AIR]


def test_an_entity_is_stated_as_a_column_is(read):
    names = ["sensor.a"] * 12 + ["sensor.b"] * 12
    content = table("entity_id,state,last_changed", names, [*ROOM, *EARLY * 10], TIMES * 2)
    assert (
        read(content, "sensor.a: indoor", "sensor.b: power, unit=W, scale=100") == KW[1:].tolist()
    )
