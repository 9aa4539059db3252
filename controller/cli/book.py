"""heatflock book"""

import asyncio
import json
import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

from typer import Argument, Option

from controller.base import InputError
from controller.cli import options, terminal
from controller.cli.addressee import Addressee, Ensemble
from controller.cli.local_times import LocalTimes
from controller.cli.questions import Questions
from controller.cli.temperatures import Temperatures

if TYPE_CHECKING:
    from controller.ensemble.homes.bookings import Booking

ANSWER_S, LIST_S = 15.0, 1.0
ROOM_C, TANK_C = (5.0, 30.0), (30.0, 80.0)
NEEDS = "a booking needs --until, and --min, --max or --tank"
TIME = "'2027-02-06 09:00', '18:00' for the next such time, or '+2h'."


def book(
    building: Annotated[str | None, Argument(help="Its name. A list may leave it out.")] = None,
    start: Annotated[
        str | None, Option("--from", metavar="TIME", show_default="now", help=f"Such as {TIME}")
    ] = None,
    until: Annotated[
        str | None, Option(metavar="TIME", help="Likewise, counted from the start.")
    ] = None,
    lowest: Annotated[
        str | None, Option("--min", metavar="DEGREES", help="The room's lowest: 12, or 55F.")
    ] = None,
    highest: Annotated[
        str | None, Option("--max", metavar="DEGREES", help="The room's highest.")
    ] = None,
    tank: Annotated[str | None, Option(metavar="DEGREES", help="The hot water's lowest.")] = None,
    key: Annotated[
        str | None, Option("--id", metavar="ID", help="A name. The same one changes a booking.")
    ] = None,
    cancel: Annotated[str | None, Option(metavar="ID", help="Cancel this booking.")] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Take the broker and time zone from this file.")
    ] = None,
    host: options.Host = None,
    port: options.Port = None,
    ensemble: Ensemble = None,
) -> None:
    """Book a holiday, a warmer room or hot water. Without options, list the bookings.

    With the --id of a booking, what is not given stays as it is.
    """
    from controller.formats.messages.bookings import booking_body

    to = Addressee(config, host, port, ensemble, building or None)
    books = any(each is not None for each in (start, until, lowest, highest, tank, key))
    if books and cancel is not None:
        raise InputError("--cancel: takes nothing but the booking's id")
    if (books or cancel is not None) and not building:
        raise InputError("BUILDING: is required, except for a list")
    if books and not (key or (until and (lowest or highest or tank))):
        raise InputError(NEEDS)
    zone = to.settings.ensembles[to.ensemble].timezone if config else None
    try:
        status = to.status(must_be_online=books or cancel is not None)
        times = LocalTimes(ZoneInfo(zone) if zone else None, _now_s(status))
        in_f = status.get("temperature_unit", to.settings.temperature_unit) == "F"
        degrees = Temperatures(Questions(take_defaults=True), in_f)
        held = _listed(to) if key or cancel is not None or not books else {}
        own = held.get(building or "", {})
        if cancel is not None:
            said = [_ask(to, booking_body(cancel, None))]
            if own and cancel not in own:
                said.append(f"Its bookings are: {', '.join(own)}.")
        elif books:
            given = ("--min", lowest, ROOM_C), ("--max", highest, ROOM_C), ("--tank", tank, TANK_C)
            wishes = [_read(degrees, *each) for each in given]
            booking = _booking(times, start, until, wishes, own.get(key or ""))
            key = key or f"{'tank' if tank else 'room'}-{times.local(booking.start_s):%m%d-%H%M}"
            said = [_described(key, booking, times), _ask(to, booking_body(key, booking))]
        else:
            said = [
                f"{home}: {_described(*each, times)}"
                for home in sorted(held)
                for each in held[home].items()
            ] or ["Nothing is booked."]
        homes = (status.get("ensembles", {}).get(to.ensemble) or {}).get("homes")
        if building and homes and building not in homes:
            said.append(f"The homes that have reported are: {', '.join(homes)}.")
        terminal.say(degrees.worded("\n".join(said)))
    except ConnectionError as error:
        terminal.fail(error)


def _booking(
    times: LocalTimes,
    start: str | None,
    until: str | None,
    wishes: list[float | None],
    old: "Booking | None",
) -> "Booking":
    """A later return must not make a holiday begin now, so the old one fills the gaps."""
    from controller.ensemble.homes.bookings import Booking
    from controller.formats.messages.bookings import WISHES

    if old:
        given = zip(WISHES, wishes, strict=True)
        wishes = [getattr(old, name) if wish is None else wish for name, wish in given]
    if wishes == [None] * len(wishes) or not (until or old):
        raise InputError(f"--id: there is no such booking to change, and {NEEDS}")
    start_s = (
        old.start_s if old and not start else times.read("--from", start or "now", times.now_s)
    )
    after_s = start_s if start else max(start_s, times.now_s)
    end_s = old.end_s if old and not until else times.read("--until", until or "", after_s)
    if end_s <= max(start_s, times.now_s):
        why = "is past" if end_s <= times.now_s else f"is not after {_shown(start_s, times)}"
        raise InputError(f"--until: {_shown(end_s, times)} {why}")
    return Booking(float(round(start_s)), float(round(end_s)), *wishes)


def _now_s(status: dict[str, Any]) -> float:
    simulated = status.get("clock") == "mqtt" and status.get("time")
    return datetime.fromisoformat(status["time"]).timestamp() if simulated else time.time()


def _read(
    degrees: Temperatures, flag: str, text: str | None, within_c: tuple[float, float]
) -> float | None:
    try:
        return None if text is None else round(degrees.read(text, *within_c), 2)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _ask(to: Addressee, request: dict[str, object]) -> str:
    """Returns the answer, or raises `InputError` with a refusal."""
    from controller.daemon.probes import listen

    unsent = [[(to.topic("booking"), json.dumps(request))]]
    topic, answers = to.topic("booking_answer"), []

    def hear(heard: str, payload: bytes, _: bool) -> bool:
        if heard == topic and (answer := json.loads(payload))["id"] in (request["id"], None):
            answers.append(answer)
        return bool(answers)

    asyncio.run(listen(to.mqtt, [topic], hear, ANSWER_S, lambda: unsent.pop() if unsent else []))
    if not answers:
        raise ConnectionError(
            f"no answer came for {to.whose}; check --ensemble, and that the broker lets this user "
            f"write {to.mqtt.prefix}/booking/ and read {to.mqtt.prefix}/booking_answer/"
        )
    if answers[0]["result"] == "refused":
        raise InputError(answers[0]["why"])
    return str(answers[0]["why"])


def _listed(to: Addressee) -> dict[str, dict[str, "Booking"]]:
    """By the home's name, and then by id."""
    from controller.daemon.probes import listen
    from controller.formats.messages.bookings import parse_list

    topic, lists = to.topic("bookings"), {}

    def hear(heard: str, payload: bytes, _: bool) -> bool:
        if heard.startswith(topic.removesuffix("+")):
            lists[heard.rpartition("/")[2]] = parse_list(payload)
        return heard == topic

    asyncio.run(listen(to.mqtt, [topic], hear, LIST_S))
    return lists


def _described(key: str, booking: "Booking", times: LocalTimes) -> str:
    words = {"comfort_min_c": "at least", "comfort_max_c": "at most", "tank_min_c": "hot water at"}
    values = ((word, getattr(booking, name)) for name, word in words.items())
    wishes = ", ".join(f"{word} {value:g} °C" for word, value in values if value is not None)
    start, end = _shown(booking.start_s, times), _shown(booking.end_s, times)
    return f"{key}, from {start} until {end}: {wishes}"


def _shown(time_s: float, times: LocalTimes) -> str:
    return f"{times.local(time_s):%a %Y-%m-%d %H:%M %Z}"
