"""Weather in the shapes that its services give it."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from controller.base import InputError, rfc3339
from controller.formats.tables.table import Hints
from controller.formats.tables.weather_file import read_weather
from controller.settings.columns import parse_stated
from tests.formats.test_shapes import table
from tests.wire import T0

TIMES = [T0 + 3600 * hour for hour in range(1, 25)]
STAMPS = list(map(rfc3339, TIMES))
AIR_C = [(hour - 6) / 2 for hour in range(1, 25)]
SUN = [max(0, 250 - 50 * abs(hour - 12)) for hour in range(1, 25)]
TENTHS, J_CM2 = [round(10 * c) for c in AIR_C], [0.36 * w for w in SUN]
COMPACT = [f"{datetime.fromtimestamp(t, UTC):%Y%m%d:%H%M}" for t in TIMES]


def epw(records, offset_h=0):
    head = [f"LOCATION,Town,-,BEL,own,1,50.0,{15 * offset_h},{offset_h},40", *["COMMENTS,"] * 6]
    body = [f"{y},{m},{d},{h},60,?,{c},1,80,1e5,0,0,290,{w},7,3" for y, m, d, h, c, w in records]
    return "\n".join([*head, "DATA PERIODS,1,1,Data,Monday,1/1,12/31", *body])


def in_chicago():
    starts = (datetime.fromtimestamp(t - 7 * 3600, UTC) for t in TIMES)
    return [
        (s.year, s.month, s.day, s.hour + 1, c, w)
        for s, c, w in zip(starts, AIR_C, SUN, strict=True)
    ]


KINDS = {
    "joules": table("time,temp,radiation (J/cm²)", STAMPS, AIR_C, J_CM2),
    "megajoules": table("time,temp,solar_mj_m2", STAMPS, AIR_C, [0.0036 * w for w in SUN]),
    "tenths": table("time,temp [1/10 °C],GHI", STAMPS, TENTHS, SUN),
    "a unit in the name's tail": table("time,tmpf,GHI", STAMPS, [1.8 * c + 32 for c in AIR_C], SUN),
    "a legend": "# HH = hour, UT\n# TD = dew point (in 0.1 degrees Celsius)\n"
    "# T = temperature (in 0.1 degrees Celsius)\n# SQ = sunshine duration, from the radiation\n"
    "# Q = global radiation (in J/cm2)\n"
    + table(
        "# STN,YYYYMMDD,HH,TD,T,SQ,Q",
        [7] * 24,
        [20250106] * 24,
        range(1, 25),
        range(24),
        TENTHS,
        range(24),
        J_CM2,
    ),
    "clear sky": table(
        "time,Temperature,Clearsky GHI,GHI,Solar Zenith Angle",
        STAMPS,
        AIR_C,
        range(24),
        SUN,
        range(24),
    ),
    "a colon in the time": table("time(UTC),T2m,G(h)", COMPACT, AIR_C, SUN),
    "an epoch beside local time": table(
        "Timestamp,Europe/Oslo,temp,ghi", TIMES, [rfc3339(t + 3600)[:-1] for t in TIMES], AIR_C, SUN
    ),
    "a zone in a column of unknown name": table(
        "time,Vyöhyke,temp,ghi", [each[:-1] for each in STAMPS], ["UTC"] * 24, AIR_C, SUN
    ),
    "a zone as a number": "Source,Time Zone,Local Time Zone\nOwn,0,-6\n"
    + table("time,temp,ghi,wind", [each[:-1] for each in STAMPS], AIR_C, SUN, range(24)),
    "dated metadata": "From,To,Height\n2001-01-01,2009-12-31,4\n2010-01-01,2025-12-31,6\n\n"
    + table("Date,temp,ghi", STAMPS, AIR_C, SUN),
    "EPW": epw(in_chicago(), -6),
    "TMY3": '1,"TOWN",IL,-6.0,42,-88,200\n'
    "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source,Dry-bulb (C)\n"
    + "\n".join(f"{m:02}/{d:02}/{y},{h:02}:00,9,{w},1,{c}" for y, m, d, h, c, w in in_chicago()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, *stated, timezone=None, **options):
        (tmp_path / "w").write_text(content)
        hints = Hints(timezone, column=tuple(map(parse_stated, stated)))
        weather, account = read_weather(tmp_path / "w", hints, **options)
        read.warnings = " ".join(account.warnings)
        return np.array([*vars(weather).values()])

    return read


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_gives_the_same_weather(read, kind):
    np.testing.assert_allclose(read(KINDS[kind]), [TIMES, AIR_C, SUN], 0, 1e-6)


@pytest.mark.parametrize("mark", [-999, "-999.0", 9999.9, -9900, 99.9])
def test_a_mark_for_no_value_leaves_its_row_out(read, mark):
    found = read(table("time,temp", STAMPS, [mark] * 4 + AIR_C[4:]))
    assert found[:2].tolist() == [TIMES[4:], AIR_C[4:]]


@pytest.mark.parametrize("name", ["ghi_btu_ft2", "solar_lux", "solar_minutes", "radiation (Ly)"])
def test_sunshine_in_another_unit_is_refused_until_it_is_converted(read, name):
    content = table(f"time,temp,{name}", STAMPS, AIR_C, [w / 2 for w in SUN])
    with pytest.raises(InputError, match="no unit of this quantity"):
        read(content)
    assert read(content, f"{name}: unit=W/m², scale=2")[2].tolist() == SUN


def test_fahrenheit_follows_the_history_only_if_its_values_do(read):
    warm = table("time,temp", STAMPS, [1.8 * c + 32 for c in AIR_C])
    assert read(warm, temperature_unit="F")[1] == pytest.approx(AIR_C)
    with pytest.raises(InputError, match="could be in °C"):
        read(table("time,temp", STAMPS, AIR_C), temperature_unit="F")


@pytest.mark.parametrize(
    ("air", "sun", "timezone", "warning"),
    [
        (AIR_C, SUN, "Europe/London", ""),
        ([c + 22 for c in AIR_C], SUN, None, "too warm for its season"),
        (AIR_C, [w + 300 for w in SUN], None, "shines all night"),
        (AIR_C, [w / 1000 for w in SUN], None, "never reaches"),
        (AIR_C, SUN, "America/Denver", "7 h from noon"),
    ],
)
def test_weather_is_held_against_physics(read, air, sun, timezone, warning):
    read(table("time,temp,ghi", STAMPS, air, sun), timezone=timezone)
    assert warning in read.warnings
    assert bool(warning) == bool(read.warnings)


def test_a_mean_that_is_stamped_at_its_end_stands_in_its_middle(read):
    found = read(table("time,temp,ghi", STAMPS, AIR_C, SUN), "ghi: times=end")
    assert (found[1].tolist(), found[2, 9:13].tolist()) == (AIR_C, [175, 225, 225, 175])


def test_a_typical_year_is_laid_over_the_run(read):
    days = [datetime(2001, 1, 1, tzinfo=UTC) + timedelta(days=n) for n in range(365)]
    records = [
        (1964 + d.month * 7 % 30, d.month, d.day, h, d.month, 0) for d in days for h in (12, 24)
    ]
    span_s = T0 - 20 * 86_400, T0 + 70 * 86_400
    time_s, air_c, _ = read(epw(records), span_s=span_s)
    assert set(np.diff(time_s)) == {43_200}
    assert np.interp([span_s[0], T0, span_s[1]], time_s, air_c).tolist() == [12, 1, 3]
    assert "typical year" in read.warnings


def test_a_broken_standard_is_named(read):
    with pytest.raises(InputError, match=r"line 10: .* EPW"):
        read(epw([(2025, 1, 6, 1, 3, 0), (2025, 13, 6, 2, 3, 0)]))
