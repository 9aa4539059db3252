"""heatflock check"""

import asyncio
import contextlib
import os
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

from typer import Exit, Option

from controller.base import InputError, rfc3339
from controller.cli import options, terminal

if TYPE_CHECKING:
    from controller.daemon.devices.audit import TopicAudit
    from controller.settings import Settings


Line = tuple[str, str]  # a verdict and its text
MOST_BUILDINGS_SHOWN = 60


def check(
    config: options.Config,
    listen: Annotated[
        float, Option(min=0.1, max=3600, metavar="SECONDS", help="How long to listen for values.")
    ] = 5,
    write: Annotated[
        bool, Option("--write", help="Prove each device's write, by moving it one step and back.")
    ] = False,
) -> None:
    """Validate the configuration and the state, try each connection, and listen to the devices."""
    raise Exit(run_checks(config, listen, write))


def run_checks(config: Path, listen: float, write: bool = False, brief: bool = False) -> int:
    """Returns the exit status. A `brief` check stops listening once nothing is missing."""
    from controller.daemon.devices.audit import TopicAudit
    from controller.daemon.feeds.download import FetchError
    from controller.daemon.influx.client import WriteError
    from controller.settings import section_of
    from controller.settings.slips import likely_slips

    settings = options.settings_for(config, None, None)
    terminal.say(f"ok    configuration: ensembles {', '.join(settings.ensembles)}")
    for slip in likely_slips(settings):
        terminal.say(f"warn  {slip}")
    for line in _tariffs(settings):
        print(line)
    audit = TopicAudit(settings)
    checks: dict[str, Callable[[Settings], str]] = {
        "state": _state,
        "broker": partial(_broker, audit=audit, listen_s=listen, brief=brief),
        "InfluxDB": _influx,
    }
    for whose, prices in settings.price_sections.items():
        checks |= (
            {section_of("prices", whose): partial(_prices, whose=whose)} if prices.source else {}
        )
    for whose in settings.weather_sections:
        checks[section_of("weather", whose)] = partial(_weather, whose=whose)
    checks |= {"OpenADR": _openadr} if settings.openadr else {}
    checks |= {"page": _page} if settings.web else {}
    failed = {}
    for name, run in checks.items():
        try:
            terminal.say(f"ok    {name}: {run(settings)}")
        except (InputError, ConnectionError, WriteError, FetchError) as error:
            terminal.say(f"FAIL  {name}: {error}")
            failed[name] = 2 if isinstance(error, InputError) else 1
    found = chain(_published_prices(settings, audit), _buildings(audit, listen))
    tried = _try_writes(settings, audit) if write else ()
    for verdict, text in () if "broker" in failed else chain(found, tried):
        terminal.say(f"{verdict:6}{text}")
        failed |= {"buildings": 2} if verdict == "FAIL" else {}
    return max(failed.values(), default=0)


def _buildings(audit: "TopicAudit", listen_s: float) -> Iterator[Line]:
    findings = audit.findings()
    # Those that need attention come first.
    ordered = sorted(findings.items(), key=lambda each: (not each[1].refused, each[1].complete))
    for (ensemble, building), found in ordered[:MOST_BUILDINGS_SHOWN]:
        values = ", ".join(f"{key} {value}" for key, value in found.understood.items())
        verdict = "FAIL" if found.refused else "ok" if found.complete else "wait"
        yield verdict, f"{ensemble}/{repr(building)[1:-1]}: {values or 'nothing understood'}"
        yield from (("", f"  refused {key}: {cause}") for key, cause in found.refused.items())
        yield from (("", f"  missing {key}: {cause}") for key, cause in found.missing.items())
        yield from (("warn", f"  {each}") for each in audit.warnings((ensemble, building)))
    if len(ordered) > MOST_BUILDINGS_SHOWN:
        complete = sum(found.complete for found in findings.values())
        yield "", f"… and more: {complete} of {len(ordered)} buildings are complete"
    for topic in audit.silent_wildcards():
        yield "wait", f"nothing came on {topic}"
    if not (findings and all(found.complete for found in findings.values())):
        heard = "" if findings else "No building reported. "
        yield "wait", f"{heard}It listened for {listen_s:g} s; slow devices need --listen 300."


def _tariffs(settings: "Settings") -> Iterator[str]:
    from controller.formats.tariffs.shown import calendar_lines

    for name, own in settings.ensembles.items():
        if own.tariff.windows or not own.tariff.has_market:
            today = datetime.now(ZoneInfo(own.timezone or "UTC")).date()
            head, *lines = calendar_lines(own, today)
            yield f"ok    tariff of {name}: {head}"
            yield from (f"      {line}" for line in lines)


def _published_prices(settings: "Settings", audit: "TopicAudit") -> Iterator[Line]:
    from controller.settings import section_of

    shared, sources = f"{settings.mqtt.prefix}/prices", set()
    for name, own in settings.ensembles.items():
        if own.tariff.has_market:
            sources.add(name if own.prices or f"{shared}/{name}" in audit.heard else None)
    for whose in sorted(sources, key=str):
        topic, section = f"{shared}/{whose}" if whose else shared, section_of("prices", whose)
        if topic in audit.heard:
            yield "ok", f"prices: some are published on {topic}"
        elif not settings.price_sections[whose].source:
            yield (
                "warn",
                f"prices: none came on {topic} and [{section}] has no source, so nothing is "
                "steered. Name a source or a fixed tariff, or publish with `heatflock prices`",
            )


def _try_writes(settings: "Settings", audit: "TopicAudit") -> Iterator[Line]:
    from controller.daemon.devices.trial import PATIENCE_S, Trial
    from controller.daemon.mqtt.inbox import topics
    from controller.daemon.probes import listen, send

    if audit.daemon_is_online:
        yield "FAIL", "writes: stop the daemon first, since it would take them for an occupant's"
        return
    trials = [Trial(each) for each in audit.writable()]

    def speak() -> list[tuple[str, str]] | None:
        writes = [message for each in trials if (message := each.advance(time.time()))]
        return None if all(each.verdict for each in trials) else writes + audit.questions()

    try:
        asyncio.run(listen(settings.mqtt, topics(settings), audit.hear, 3 * PATIENCE_S, speak))
    except ConnectionError as error:
        yield "FAIL", f"writes: {error}"
    finally:
        if undone := [(*m, False) for each in trials if (m := each.undo(time.time()))]:
            with contextlib.suppress(ConnectionError):
                asyncio.run(send(settings.mqtt, undone))
    for each in trials:
        verdict, text = each.verdict or ("FAIL", "was cut short; look at its setting")
        yield verdict, f"write to {each.actuator.writing.topic}: it {text}"


def _state(settings: "Settings") -> str:
    from controller.daemon.runner import Runner
    from controller.daemon.storage.market import StoredMarket
    from controller.daemon.storage.store import Store

    folder = settings.state_dir.absolute()
    nearest = next(path for path in (folder, *folder.parents) if _exists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"state_dir: this user cannot write in {nearest}")
    store = Store(folder)
    resumed = [name for name in settings.ensembles if Runner(name, settings, store).resumed]
    StoredMarket(store).load()
    damaged = f"; damaged, and to be set aside: {', '.join(store.damaged)}" if store.damaged else ""
    return (
        f"{folder} holds {'the state of ' + ', '.join(resumed) if resumed else 'no state'}{damaged}"
    )


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except PermissionError:
        return False


def _broker(settings: "Settings", audit: "TopicAudit", listen_s: float, brief: bool) -> str:
    from controller.daemon.mqtt.inbox import topics
    from controller.daemon.probes import listen

    def speak() -> list[tuple[str, str]] | None:
        found = audit.findings().values() if brief else ()
        return None if found and not any(each.missing for each in found) else audit.questions()

    mqtt = settings.mqtt
    asyncio.run(listen(mqtt, topics(settings), audit.hear, listen_s, speak))
    running = "is" if audit.daemon_is_online else "is not"
    secured = "with TLS" if mqtt.tls else "without TLS"
    return f"{mqtt.host}:{mqtt.port} {secured}; instance {settings.instance} {running} online"


def _prices(settings: "Settings", whose: str | None) -> str:
    from controller.daemon.feeds.requests import PriceFeed

    quotes = PriceFeed(settings.price_sections[whose], whose).fetch()
    ends_s = [each.prices.end_s[-1] for each in quotes if len(each.prices)]
    until = f", until {rfc3339(max(ends_s))}" if ends_s else ""
    said = f"fetched {quotes[0].format}: {sum(len(each.prices) for each in quotes)} prices{until}"
    warnings = (f"warn  prices: {each}" for each in quotes[0].account.warnings)
    return "\n".join([said, *(f"        {line}" for line in quotes[0].account.lines()), *warnings])


def _weather(settings: "Settings", whose: str | None) -> str:
    from controller.daemon.feeds.requests import WeatherFeed
    from controller.settings.licences import FREE_WEATHER

    feed = WeatherFeed(settings.weather_sections[whose], whose)
    terms = f"\n        {FREE_WEATHER}" * feed.is_free
    return f"fetched a forecast until {rfc3339(feed.fetch().time_s[-1])}{terms}"


def _openadr(settings: "Settings") -> str:
    assert settings.openadr
    if settings.openadr.version == "3":
        from controller.daemon.openadr.ven_3 import EventFeed

        feed = EventFeed(settings.openadr)
        feed.fetch()
        said = (
            f"{settings.openadr.url.host} answers; events for this client: {len(feed.events.ours)}"
        )
        return "\n".join([said, *(f"        warn  {each}" for each in feed.faults)])
    from controller.daemon.openadr.session import greet

    asyncio.run(greet(settings.openadr))
    return f"{settings.openadr.url.host} answers; only the daemon registers with it"


def _page(settings: "Settings") -> str:
    from controller.daemon.credentials import web_password

    assert settings.web
    locked = ", behind its password" if web_password(settings.web) else ""
    return f"it is to be served at {settings.web.url}{locked}"


def _influx(settings: "Settings") -> str:
    from controller.daemon.influx.client import InfluxClient

    if settings.influx is None:
        return "not configured, so nothing is logged"
    InfluxClient(settings.influx).write_test_point(settings.instance)
    return f"wrote a point to {settings.influx.bucket} at {settings.influx.url}"
