"""What `init` asks about the bill."""

import os
import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from controller.base import InputError
from controller.cli import terminal
from controller.cli.questions import Questions, number, or_none

if TYPE_CHECKING:
    from controller.formats.first_config import Bill
    from controller.settings.tariffs import Rate

USUAL_FEE_PER_KWH = 0.15
FIXED = "fixed"
KIND_QUESTION = (
    "Which kind of tariff? Type fixed for one price, or for prices by the clock such as day and "
    "night; the bidding zone, such as BE, NL or DE-LU, if they follow the day-ahead market; or "
    "none if you publish them yourself"
)
ONE_PRICE = (
    "With one price at all times there are no cheap hours to use, so expect to save about 1 % "
    "or nothing."
)
CURRENCY_OF_ZONE = {"Europe/London": "GBP", "Europe/Zurich": "CHF"}


@dataclass(frozen=True)
class Flags:
    zone: str | None
    fee: float | None
    vat: float | None
    timezone: str | None
    currency: str | None
    price: str | None
    rates: list[str] = field(default_factory=list)
    export_price: str | None = None
    urdb: Path | None = None
    tier: int | None = None


def ask_the_bill(questions: Questions, flags: Flags, prices_heard: bool) -> "Bill":
    from controller.formats.first_config import Bill
    from controller.settings import TariffSettings
    from controller.settings.licences import closed_zone

    ask, by_the_clock = questions.ask, flags.price or flags.rates or flags.urdb
    if by_the_clock and (flags.zone not in (None, "none", FIXED) or flags.fee or flags.vat):
        raise InputError("--zone, --fee and --vat are for a market, which a fixed price replaces")
    if prices_heard and not by_the_clock:
        terminal.say("Prices are on the broker. If they include fees and VAT, give 0 for those.")
    given, default = FIXED if by_the_clock else flags.zone, "none" if prices_heard else None
    zone = ask("--zone", given, KIND_QUESTION, or_none(_kind), default)
    if zone == FIXED:
        return _fixed(questions, flags)
    if zone and (terms := closed_zone(zone)):
        terminal.say(terms)
    question = "Fees and taxes per kWh on top of that price, before VAT"
    per_kwh = number(0, 3, ", in whole units such as euros, and not in cents")
    tariff = TariffSettings(
        currency=flags.currency and _currency(flags.currency),
        fee_per_kwh=ask("--fee", flags.fee, question, per_kwh, USUAL_FEE_PER_KWH),
        vat_percent=ask("--vat", flags.vat, "VAT in percent", number(0, 100), 0),
        export_per_kwh=_export(flags, flags.currency or "EUR"),
    )
    timezone = flags.timezone and ask("--timezone", flags.timezone, "", _timezone)
    return Bill(tariff, zone, timezone or _own_timezone())


def _fixed(questions: Questions, flags: Flags) -> "Bill":
    from controller.formats.first_config import Bill
    from controller.formats.tariffs.typed import parse_price
    from controller.formats.tariffs.urdb import read_urdb
    from controller.settings import TariffSettings

    ask, question = questions.ask, "The time zone of its clock, such as Europe/London"
    timezone = ask("--timezone", flags.timezone, question, _timezone, _own_timezone())
    usual = "USD" if flags.urdb else CURRENCY_OF_ZONE.get(timezone)
    given = flags.currency or (usual if flags.urdb else None)
    currency = ask("--currency", given, "Its currency, such as GBP, EUR or USD", _currency, usual)
    left_out = []
    if flags.urdb:
        if flags.price:
            raise InputError("--price: the file that --urdb names has the prices")
        found = read_urdb(flags.urdb, flags.tier, currency)
        tariff, left_out = found.tariff, found.left_out
        terminal.say("\n".join(f"Left out: {each}" for each in left_out))
    else:
        question = "The price of a kWh at most times, with all taxes"
        price = ask("--price", flags.price, question, partial(parse_price, currency=currency))
        tariff = TariffSettings(currency=currency, price_per_kwh=price)
    update: dict[str, object] = {"rates": (*tariff.rates, *_rates(questions, flags, currency))}
    if flags.export_price:
        update["export_per_kwh"] = _export(flags, currency)
    tariff = tariff.model_copy(update=update)
    if not (tariff.windows or tariff.peak_per_kw_month or tariff.pays_for_export):
        terminal.say(ONE_PRICE)
    return Bill(tariff, None, timezone, tuple(left_out))


def _rates(questions: Questions, flags: Flags, currency: str) -> list["Rate"]:
    from controller.formats.tariffs.typed import EXAMPLES, parse_rates

    def parse(text: str) -> list["Rate"]:
        return [] if text.lower() in ("", "none", "done") else parse_rates(text, currency)

    question = "A window and its price, or nothing if there is no other"
    if flags.rates or flags.urdb or questions.takes_defaults:
        return [rate for each in flags.rates for rate in questions.ask("--rate", each, "", parse)]
    terminal.say(f"Give each window with another price, like {EXAMPLES}. A later one wins.")
    rates = []
    while more := questions.ask("--rate", None, question, parse, optional=True):
        rates += more
    return rates


def _export(flags: Flags, currency: str) -> float | None:
    from controller.formats.tariffs.typed import parse_price

    parse = partial(parse_price, currency=currency.upper())
    given = flags.export_price
    return Questions(True).ask("--export-price", given, "", parse) if given else None


def _kind(text: str) -> str:
    from controller.formats.price_sources.zones import ZONES, code_of

    if text.lower() in (FIXED, "flat"):
        return FIXED
    if code_of(text) not in ZONES:
        raise InputError(
            "expected fixed, for one price or a day and a night rate in any country; none; "
            f"or {', '.join(ZONES)}"
        )
    return code_of(text)


def _currency(text: str) -> str:
    from controller.settings.tariffs import currency_code

    try:
        return currency_code({"£": "GBP", "€": "EUR", "$": "USD"}.get(text, text))
    except ValueError as error:
        raise InputError(str(error)) from None


def _timezone(text: str) -> str:
    """A town's name will do, if only one zone has it."""
    from zoneinfo import available_timezones

    wanted, zones = text.strip().replace(" ", "_").lower(), sorted(available_timezones())
    fitting = [each for each in zones if each.lower() == wanted]
    fitting = fitting or [each for each in zones if each.lower().endswith(f"/{wanted}")]
    if len(fitting) != 1:
        raise InputError("expected a time zone such as Europe/London or America/New_York")
    return fitting[0]


def _own_timezone() -> str | None:
    """This machine's. A server's UTC says nothing of where its homes are."""
    said = os.environ.get("TZ") or str(Path("/etc/localtime").resolve())
    found = re.search(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/+-]+$", said)
    return found[0] if found else None
