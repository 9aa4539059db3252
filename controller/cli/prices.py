"""heatflock prices"""

import asyncio
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from controller.base import HOUR_S, InputError, rfc3339
from controller.cli import options, terminal

if TYPE_CHECKING:
    from controller.formats.price_sources import Quote
    from controller.settings import Settings

ROWS_AT_EACH_END = 24


def prices(
    file: Annotated[Path, Argument(help="Prices in any known format.")],
    as_json: Annotated[bool, Option("--json", help="Print the `prices` payload, per MWh.")] = False,
    publish: Annotated[bool, Option("--publish", help="Send it to the broker, retained.")] = False,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Take the broker and [prices] from this file.")
    ] = None,
    host: options.Host = None,
    port: options.Port = None,
    ensemble: Annotated[str | None, Option(help="The one that the file's limits are for.")] = None,
    own: Annotated[
        bool, Option("--own", help="They are that ensemble's own, and not the shared prices.")
    ] = False,
    zone: options.PriceZone = None,
    time_column: options.TimeColumn = None,
    value_column: options.ValueColumn = None,
    times: options.Times = None,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    unit: options.Unit = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
) -> None:
    """Show a price file, whatever its format, or publish it."""
    from dataclasses import replace

    from controller.daemon.probes import send
    from controller.formats.messages import outputs
    from controller.formats.price_sources import read_quote
    from controller.formats.tables.table import Hints, hints_of

    settings = options.settings_for(config, host, port)
    flags = Hints(timezone, date_order, decimal, unit, zone, time_column, value_column, times)
    flags = replace(flags, column=options.statements(column), encoding=encoding)
    given = {key: value for key, value in vars(flags).items() if value}
    if own and not ensemble:
        raise InputError("--own: say whose with --ensemble")
    whose = options.pick_ensemble(settings.ensembles, ensemble) if own and config else None
    section = settings.price_sections.get(whose)
    quote = read_quote(file, replace(hints_of(section) if section else Hints(), **given))
    if as_json:
        print(json.dumps(outputs.prices_body(quote.prices)))
    else:
        _show(file, quote)
    terminal.warn(file, quote.account.warnings)
    if publish:
        named = ensemble or settings.prices.limits_for
        messages = _messages(quote, settings, settings.ensemble_of(named) if config else named, own)
        try:
            asyncio.run(send(settings.mqtt, messages))
        except ConnectionError as error:
            terminal.fail(error)
        if not as_json:
            terminal.say(f"Published on {', '.join(dict.fromkeys(each[0] for each in messages))}.")


def _messages(
    quote: "Quote", settings: "Settings", ensemble: str | None, own: bool
) -> list[tuple[str, str, bool]]:
    from controller.formats.messages import outputs
    from controller.formats.messages.inputs import MOST_INTERVALS

    if quote.limits and not ensemble:
        raise InputError("the file holds limits; say whose with --ensemble")
    prefix, body = settings.mqtt.prefix, outputs.prices_body(quote.prices)
    rows, level = body["prices"], options.topic_level("--ensemble", ensemble or "")
    topic = f"{prefix}/prices/{level}" if own else f"{prefix}/prices"
    # Cut from the end, so that the message which stays retained is a full one.
    parts = [
        rows[max(end - MOST_INTERVALS, 0) : end] for end in range(len(rows), 0, -MOST_INTERVALS)
    ]
    return [
        *((topic, json.dumps(body | {"prices": part}), True) for part in parts[::-1]),
        *(
            (f"{prefix}/limit/{level}", outputs.limit_payload(*each), False)
            for each in quote.limits.items()
        ),
    ]


def _show(file: Path, quote: "Quote") -> None:
    found = quote.prices
    terminal.say("\n  ".join([f"{file} is {quote.format}.", *quote.account.lines()]))
    if len(found):
        intervals = list(zip(found.start_s, found.end_s, found.per_mwh, strict=True))
        cut = len(intervals) > 4 * ROWS_AT_EACH_END + 4
        shown = intervals[:ROWS_AT_EACH_END] + intervals[-ROWS_AT_EACH_END:] if cut else intervals
        rows = [
            [rfc3339(start_s), rfc3339(end_s), f"{price:.2f}"] for start_s, end_s, price in shown
        ]
        if cut:
            rows.insert(ROWS_AT_EACH_END, ["…", "…", "…"])
        terminal.print_table([["Start", "End", f"{found.currency}/MWh"], *rows])
        length_s = found.end_s - found.start_s
        unknown_h = (found.end_s[-1] - found.start_s[0] - length_s.sum()) / HOUR_S
        terminal.say(
            f"{len(found)} prices from {rfc3339(found.start_s[0])} to {rfc3339(found.end_s[-1])}"
            f", with {unknown_h:g} h unknown. Lowest {found.per_mwh.min():.2f}, mean "
            f"{found.per_mwh @ length_s / length_s.sum():.2f}, highest {found.per_mwh.max():.2f} "
            f"{found.currency}/MWh."
        )
    for limit in filter(None, quote.limits.values()):
        span = f"from {rfc3339(limit.start_s)} to {rfc3339(limit.end_s)}"
        terminal.say(f"A limit of {limit.max_kw:g} kW {span}.")
