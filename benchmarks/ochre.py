"""A house that heatflock's authors did not model: NREL's OCHRE, steered over the MQTT contract.

Each run has a real Mosquitto, a real daemon, and one home alone in its ensemble. The daemon is told
only the band, the normal setpoint, the emitter and the tariff, and is not told of the heater.

The home is OCHRE's bundled example in Denver's typical weather from 1 January, with Belgian
day-ahead prices laid over it by local time of day. The weather forecast is a true one: it is the
weather that OCHRE then uses.

The baseline is the same home at the lowest constant setpoint that keeps it about as warm as any
setpoint in the band does. That is also the daemon's `normal_c`.
"""

import argparse
import bisect
import contextlib
import csv
import functools
import hashlib
import json
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise, product
from pathlib import Path
from statistics import fmean
from typing import Any
from zoneinfo import ZoneInfo

from benchmarks.tables import print_header, print_row
from tests.servers import Mosquitto
from tests.wire import Probe, daemon, prices_message, write_config

CACHE = Path(__file__).parents[1] / ".cache"
HOME_SCRIPT = Path(__file__).with_name("ochre_home.py")
REQUIREMENTS = ("ochre-nrel==0.9.2", "pyarrow<18")

SLOT_S, HOUR_S, DAY_S = 900, 3600, 86400
SLOTS_PER_HOUR, SLOTS_PER_DAY = HOUR_S // SLOT_S, DAY_S // SLOT_S
BRUSSELS = ZoneInfo("Europe/Brussels")
SCORED_FROM = datetime(2025, 1, 6, tzinfo=BRUSSELS)
AUCTION_HOUR = 13
FORECAST_EVERY_H, FORECAST_H = 6, 48

MIN_C, MAX_C = 20.0, 22.0
TOLERATED_KH_DAY = 0.05
UNITS = ("inverter", "on-off")
FEES_PER_KWH = {"spot": 0.0, "fees": 0.15}
STEERED = {"plan", "comfort", "min_time", "limit", "budget"}


@dataclass(frozen=True)
class Setup:
    python: Path  # OCHRE's
    unit: str
    learn_days: int
    days: int
    mode: str = "heat"

    @property
    def start_s(self) -> int:
        return int(SCORED_FROM.timestamp()) - self.learn_days * DAY_S

    @property
    def slots(self) -> range:
        return range((self.learn_days + self.days) * SLOTS_PER_DAY)

    @property
    def scored(self) -> slice:
        return slice(self.learn_days * SLOTS_PER_DAY, None)


@dataclass(frozen=True)
class Slot:
    setpoint_c: float
    indoor_c: list[float]  # after each of OCHRE's steps
    power_kw: float
    heater_kw: float  # a part of `power_kw`


class Home:
    """The near end of benchmarks/ochre_home.py."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process
        weather = self._answer()
        self.outdoor_c: list[float] = weather["outdoor_c"]  # at each slot boundary
        self.solar_w_m2: list[float] = weather["solar_w_m2"]

    def advance(self, setpoint_c: float) -> Slot:
        print(setpoint_c, file=self._process.stdin, flush=True)
        return Slot(setpoint_c, **self._answer())

    def _answer(self) -> dict[str, Any]:
        assert self._process.stdout
        if not (line := self._process.stdout.readline()):
            raise EOFError("OCHRE ended early")
        return json.loads(line)


@contextlib.contextmanager
def running_home(setup: Setup) -> Iterator[Home]:
    # Without -I, the script's `import ochre` would find this file, which lies beside it.
    command = [setup.python, "-I", HOME_SCRIPT, setup.mode, setup.unit]
    command.append(str(setup.learn_days + setup.days))
    pipe = subprocess.PIPE
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=log, text=True) as process,
    ):
        try:
            yield Home(process)
        except (EOFError, BrokenPipeError):
            log.seek(0)
            sys.exit(f"OCHRE ended early:\n{log.read()}")


def ochre_python() -> Path:
    """OCHRE pins a NumPy that heatflock cannot use, so it gets an environment of its own."""
    folder = CACHE / "ochre-venv"
    python, installed = folder / "bin/python", folder / "installed.txt"
    # Written last, so that an interrupted installation is made again.
    if not installed.exists() or tuple(installed.read_text().split()) != REQUIREMENTS:
        print(f"Installing OCHRE in {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        install = [python, "-m", "pip", "install", "--quiet", *REQUIREMENTS]
        subprocess.run(install, check=True, stdout=sys.stderr)
        installed.write_text("\n".join(REQUIREMENTS))
    return python


def below_kh_day(slots: list[Slot]) -> float:
    return 24 * fmean(max(MIN_C - room_c, 0) for slot in slots for room_c in slot.indoor_c)


def above_kh_day(slots: list[Slot]) -> float:
    return 24 * fmean(max(room_c - MAX_C, 0) for slot in slots for room_c in slot.indoor_c)


def heater_kwh(slots: list[Slot]) -> float:
    return sum(slot.heater_kw for slot in slots) / SLOTS_PER_HOUR


def find_baseline(setup: Setup) -> list[Slot]:
    @functools.cache
    def at(setpoint_c: float) -> list[Slot]:
        with running_home(setup) as home:
            return [home.advance(setpoint_c) for _ in setup.slots][setup.scored]

    # A higher setpoint leaves the home no colder, so the band's top is the best, and halving works.
    enough_kh_day = below_kh_day(at(MAX_C)) + TOLERATED_KH_DAY
    setpoints_c = [tenths / 10 for tenths in range(round(10 * MIN_C), round(10 * MAX_C) + 1)]
    lowest = bisect.bisect_left(
        setpoints_c, True, key=lambda setpoint_c: below_kh_day(at(setpoint_c)) <= enough_kh_day
    )
    return at(setpoints_c[lowest])


def baseline(setup: Setup) -> list[Slot]:
    """The scored slots at the fair constant setpoint."""
    inputs = setup.unit, setup.learn_days, setup.days, MIN_C, MAX_C, TOLERATED_KH_DAY, REQUIREMENTS
    digest = hashlib.sha256(repr(inputs).encode() + HOME_SCRIPT.read_bytes())
    path = CACHE / f"ochre-{digest.hexdigest()[:16]}.json"
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        path.write_text(json.dumps([vars(slot) for slot in find_baseline(setup)]))
    return [Slot(**slot) for slot in json.loads(path.read_text())]


def seconds(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp())


def stamp(time_s: int) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat()


def read_prices(data: Path) -> dict[int, float]:
    """In EUR/MWh, by the start of the hour."""
    with (data / "prices_hourly.csv").open() as file:
        return {seconds(row["time"]): float(row["price_eur_mwh"]) for row in csv.DictReader(file)}


def published_until_s(now_s: int) -> int:
    now = datetime.fromtimestamp(now_s, BRUSSELS)
    days = 2 if now.hour >= AUCTION_HOUR else 1
    return int((now.replace(hour=0, minute=0) + timedelta(days=days)).timestamp())


def forecast(home: Home, start_s: int, first_slot: int) -> dict[str, Any]:
    slots = range(first_slot, first_slot + FORECAST_H * SLOTS_PER_HOUR + 1, SLOTS_PER_HOUR)
    points = [
        {
            "time": stamp(start_s + slot * SLOT_S),
            "outdoor_c": home.outdoor_c[slot],
            "solar_w_m2": home.solar_w_m2[slot],
        }
        for slot in slots
    ]
    return {"forecast": points}


@contextlib.contextmanager
def running_daemon(ensemble: str) -> Iterator[Probe]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder)) as broker,
        daemon(write_config(Path(folder), broker.port, rest=ensemble)),
        Probe(broker.port, patience_s=120) as probe,
    ):
        probe.wait_online()
        yield probe


def steer(
    setup: Setup, spot_per_mwh: dict[int, float], normal_c: float, ensemble: str
) -> tuple[list[Slot], list[str], dict[str, Any]]:
    """The scored slots, the reason for the setpoint in each, and the last plan."""
    slots, reasons, plan = [], [], {}
    command, prices_until_s = None, setup.start_s
    with running_home(setup) as home, running_daemon(ensemble) as probe:
        for number in setup.slots:
            start_s = setup.start_s + number * SLOT_S
            if command and start_s < seconds(command["valid_until"]):
                slot, reason = home.advance(command["setpoint_c"]), command["reason"]
            else:
                slot, reason = home.advance(normal_c), "no command"
            slots.append(slot)
            reasons.append(reason)

            now_s, boundary = start_s + SLOT_S, number + 1
            if spot_per_mwh and (until_s := published_until_s(now_s)) > prices_until_s:
                hourly = [spot_per_mwh[hour_s] for hour_s in range(prices_until_s, until_s, HOUR_S)]
                probe.send("prices", prices_message(prices_until_s, hourly))
                prices_until_s = until_s
            if number == 0 or boundary % (FORECAST_EVERY_H * SLOTS_PER_HOUR) == 0:
                on_the_hour = boundary - boundary % SLOTS_PER_HOUR
                probe.send("weather", forecast(home, setup.start_s, on_the_hour))
            probe.report(
                "ochre",
                now_s,
                indoor_c=round(slot.indoor_c[-1], 1),
                power_kw=round(slot.power_kw, 3),
                outdoor_c=home.outdoor_c[boundary],
                setpoint_c=slot.setpoint_c,
                hvac_mode=setup.mode,
            )
            # The probe reads through all that it has kept, whenever it waits.
            probe.seen.clear()
            plan = probe.tick(now_s)
            command = [command, *probe.bodies("command/homes/ochre")][-1]
        # A dropped reading or price would pass for a controller that saves little.
        status = probe.status(lambda status: status["slots"] >= len(setup.slots))
        if status["bad_messages"] or status["errors"]:
            print(f"The daemon dropped messages or failed: {status}", file=sys.stderr)
    return slots[setup.scored], reasons[setup.scored], plan


def measure(setup: Setup, spot_per_mwh: dict[int, float], fee_per_kwh: float) -> list[str]:
    plain = baseline(setup)
    normal_c = plain[0].setpoint_c
    ensemble = f"""
        [ensembles.homes]
        comfort_min_c = {MIN_C}
        comfort_max_c = {MAX_C}
        normal_c = {normal_c}
        emitter = "radiator"  # nearer than a floor to heating by air
        tariff.fee_per_kwh = {fee_per_kwh}
    """
    ours, reasons, plan = steer(setup, spot_per_mwh, normal_c, ensemble)

    hours_s = [setup.start_s + n // SLOTS_PER_HOUR * HOUR_S for n in setup.slots[setup.scored]]
    billed_per_kwh = [spot_per_mwh[hour_s] / 1000 + fee_per_kwh for hour_s in hours_s]

    def cost_eur(slots: list[Slot]) -> float:
        pairs = zip(slots, billed_per_kwh, strict=True)
        return sum(slot.power_kw * per_kwh for slot, per_kwh in pairs) / SLOTS_PER_HOUR

    others = Counter(reason for reason in reasons if reason not in STEERED).most_common(3)
    changes = sum(a.setpoint_c != b.setpoint_c for a, b in pairwise(ours))
    estimate_percent = (plan.get("estimate") or {}).get("saving_percent")
    return [
        f"{normal_c:.1f}",
        f"**{100 * (1 - cost_eur(ours) / cost_eur(plain)):.1f}**",
        f"{100 * fmean(reason in STEERED for reason in reasons):.0f}",
        f"{100 * fmean(slot.setpoint_c != normal_c for slot in ours):.0f}",
        ", ".join(f"{name} {100 * count / len(ours):.1f}" for name, count in others) or "–",
        f"{below_kh_day(ours) - below_kh_day(plain):+.2f}",
        f"{above_kh_day(ours) - above_kh_day(plain):+.2f}",
        f"{changes / setup.days:.1f}",
        f"{heater_kwh(ours):.0f} against {heater_kwh(plain):.0f}",
        "–" if estimate_percent is None else f"{estimate_percent:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of Belgian prices")
    parser.add_argument("--only", default="", help="run the rows whose names hold this text")
    parser.add_argument("--python", type=Path, help="one that has OCHRE, which needs 3.9 to 3.12")
    parser.add_argument("--learn-days", type=int, default=7)
    parser.add_argument("--days", type=int, default=28, help="how many are scored")
    options = parser.parse_args()
    spot_per_mwh = read_prices(options.data)
    python = options.python or ochre_python()
    print_header(
        *("Home", "Normal, °C", "Saving, %", "Steered, %", "Off normal, %", "Other reasons, %"),
        *("Added below, K·h a day", "Added above, K·h a day", "Changes a day", "Heater, kWh"),
        "Own estimate, %",
    )
    for unit, (tariff, fee_per_kwh) in product(UNITS, FEES_PER_KWH.items()):
        if options.only in (name := f"{unit}, {tariff}"):
            setup = Setup(python, unit, options.learn_days, options.days)
            print_row(name, *measure(setup, spot_per_mwh, fee_per_kwh))


if __name__ == "__main__":
    main()
