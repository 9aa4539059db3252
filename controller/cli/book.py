"""heatflock book"""

import asyncio
import json
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from typer import Argument, Option

from controller.base import InputError
from controller.cli import options, terminal
from controller.cli.addressee import Addressee, Ensemble
from controller.cli.local_times import LocalTimes
from controller.cli.questions import Questions
from controller.cli.temperatures import Temperatures

ANSWER_S, LIST_S = 15.0, 1.0
ROOM_C, TANK_C = (5.0, 30.0), (30.0, 80.0)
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
        str | None, Option("--id", metavar="ID", help="A name. The same one replaces a booking.")
    ] = None,
    cancel: Annotated[str | None, Option(metavar="ID", help="Cancel this booking.")] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Take the broker and time zone from this file.")
    ] = None,
    host: options.Host = None,
    port: options.Port = None,
    ensemble: Ensemble = None,
) -> None:
    """Book a holiday, a warmer room or hot water. Without options, list the bookings."""
    from controller.ensemble.homes.bookings import Booking
    from controller.formats.messages.bookings import booking_body

    to = Addressee(config, host, port, ensemble, building or None)
    books = any(each is not None for each in (start, until, lowest, highest, tank, key))
    if books and cancel is not None:
        raise InputError("--cancel: takes nothing but the booking's id")
    if (books or cancel is not None) and not building:
        raise InputError("BUILDING: is required, except for a list")
    if books and not (until and (lowest or highest or tank)):
        raise InputError("a booking needs --until, and --min, --max or --tank")
    zone = to.settings.ensembles[to.ensemble].timezone if config else None
    try:
        status = to.status(must_be_online=books or cancel is not None)
        times = LocalTimes(ZoneInfo(zone) if zone else None, _now_s(status))
        in_f = status.get("temperature_unit", to.settings.temperature_unit) == "F"
        degrees = Temperatures(Questions(take_defaults=True), in_f)
        if cancel is not None:
            terminal.say(_ask(to, booking_body(cancel, None)))
        elif until:
            start_s = times.read("--from", start or "now", times.now_s)
            given = ("--min", lowest, ROOM_C), ("--max", highest, ROOM_C), ("--tank", tank, TANK_C)
            wishes = [_read(degrees, *each) for each in given]
            booking = Booking(start_s, times.read("--until", until, start_s), *wishes)
            key = key or f"{'tank' if tank else 'room'}-{times.local(start_s):%m%d-%H%M}"
            why = _ask(to, body := booking_body(key, booking))
            terminal.say(degrees.worded(f"{_described(body, times)}\n{why}"))
        else:
            lines = [f"{home}: {_described(body, times)}" for home, body in _listed(to)]
            terminal.say(degrees.worded("\n".join(lines)) or "Nothing is booked.")
    except ConnectionError as error:
        terminal.fail(error)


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


def _listed(to: Addressee) -> list[tuple[str, dict[str, Any]]]:
    from controller.daemon.probes import listen

    topic, lists = to.topic("bookings"), {}

    def hear(heard: str, payload: bytes, _: bool) -> None:
        if heard.startswith(topic.removesuffix("+")) and payload:
            lists[heard.rpartition("/")[2]] = json.loads(payload)["bookings"]

    asyncio.run(listen(to.mqtt, [topic], hear, LIST_S))
    return [(home, each) for home in sorted(lists) for each in lists[home]]


def _described(body: dict[str, Any], times: LocalTimes) -> str:
    words = {"comfort_min_c": "at least", "comfort_max_c": "at most", "tank_min_c": "hot water at"}
    wishes = ", ".join(f"{word} {body[key]:g} °C" for key, word in words.items() if key in body)
    start, end = (
        f"{times.local(datetime.fromisoformat(body[key]).timestamp()):%a %Y-%m-%d %H:%M %Z}"
        for key in ("start", "end")
    )
    return f"{body['id']}, from {start} until {end}: {wishes}"
