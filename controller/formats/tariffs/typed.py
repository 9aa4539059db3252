"""Prices and their windows as a person types them: "Jun-Aug weekdays 4pm-9pm 45c"."""

import re
from collections.abc import Sequence

from pydantic import ValidationError

from controller.base import InputError
from controller.formats.validation import explain
from controller.settings.fields import DAYS
from controller.settings.periods import MONTHS
from controller.settings.tariffs import DEAREST_PER_KWH, STRONG_CURRENCIES, Rate

EXAMPLES = '"00:30-07:30 0.09", "Jun-Aug weekdays 4pm-9pm 0.45" or "2027-12-25 0.10"'
TO = r"\s*(?:-|to|until|till|through)\s*"
CLOCK = r"(\d{1,2})(?:[:.h](\d\d)|(\d\d))?\s*([ap]m|h)?"
TIMES = re.compile(rf"(?<![\d.,:]){CLOCK}{TO}{CLOCK}(?![\da-z]|:\d)")
DATE = re.compile(r"\d{4}-\d\d-\d\d")
PRICE = re.compile(r"(-?)[£$€]?\s*(\d*[.,]?\d+)\s*(p\b|pence|cents?|ct\b|c\b|¢|rp\b|[øöo]re)?")
NAMES = re.compile(rf"([a-z]+)\b\.?(?:{TO}([a-z]+)\.?)?")
FILLERS = re.compile(
    r"\b(?:from|at|on|in|and|every|day|daily|costs?|is|per|kwh)\b|[,;:=@/&()£$€]|\.$"
)
SETS_OF_DAYS = {"weekday": DAYS[:5], "weekend": DAYS[5:], "workday": DAYS[:5]}
DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)


def parse_price(text: str, currency: str) -> float:
    """Per kWh, in whole units. "9p" and "45c" are hundredths."""
    price, rest = _price_in(_plain(text, currency), currency)
    if FILLERS.sub("", rest).strip():
        raise InputError("expected one price for a kWh, such as 0.27 or 27p")
    return price


def parse_rates(text: str, currency: str) -> list[Rate]:
    """One for each range of times in it. Without any, it holds all day."""
    plain = _plain(text, currency)
    dates, plain = DATE.findall(plain), DATE.sub(" ", plain)
    times, plain = [_times(*each) for each in TIMES.findall(plain)], TIMES.sub(" ", plain)
    per_kwh, plain = _price_in(plain, currency)
    when = _days_and_months(FILLERS.sub(" ", plain)) | ({"dates": dates} if dates else {})
    if not (times or when):
        raise InputError(f"it does not say when; write it like {EXAMPLES}")
    try:
        return [Rate.model_validate({"per_kwh": per_kwh} | when | each) for each in times or [{}]]
    except ValidationError as error:
        raise InputError(explain(error)) from None


def _plain(text: str, currency: str) -> str:
    text = re.sub(r"[–—−]", "-", text.lower().replace(currency.lower(), " "))
    text = re.sub(r"(?<=[\d ])([ap])\.m\.?", r"\1m", text)
    return text.replace("midnight", "12am").replace("noon", "12pm").replace("midday", "12pm")


def _price_in(text: str, currency: str) -> tuple[float, str]:
    if len(found := PRICE.findall(text)) != 1:
        raise InputError(f"expected one price, with times as a range; write it like {EXAMPLES}")
    sign, amount, hundredths = found[0]
    price = round(float(sign + amount.replace(",", ".")) / (100 if hundredths else 1), 8)
    if currency in STRONG_CURRENCIES and abs(price) > DEAREST_PER_KWH:
        raise InputError(
            f"{price:g} {currency} is too much for a kWh; in hundredths, write {price / 100:g}"
        )
    return price, PRICE.sub(" ", text)


def _times(*parts: str) -> dict[str, str]:
    """In "4-9pm" the start takes the end's half of the day, and in "11-2pm" the other."""
    (start, start_half), (end, end_half) = (_clock(*parts[at : at + 4]) for at in (0, 4))
    if end_half and not start_half and start < 13 * 60:
        earlier = start % 720 < end % 720
        start = start % 720 + 720 * ((end_half == "pm") == earlier)
    if start_half and not end_half and end < 13 * 60:
        raise InputError("say am or pm for the end too")
    start, end = start % (24 * 60) if start == 24 * 60 else start, end or 24 * 60
    return {key: f"{at // 60:02d}:{at % 60:02d}" for key, at in (("start", start), ("end", end))}


def _clock(hours: str, minutes: str, packed_minutes: str, half: str) -> tuple[int, str]:
    """The minute of the day, and "am" or "pm" if that was said."""
    hour, minute, half = int(hours), int(minutes or packed_minutes or 0), half.strip("h")
    if minute > 59 or hour > (12 if half else 24):
        raise InputError(f"{hour}:{minute:02d}{half} is not a time of day")
    hour = hour % 12 + 12 * (half == "pm") if half else hour
    return 60 * hour + minute, half


def _days_and_months(text: str) -> dict[str, object]:
    if stray := NAMES.sub("", text).strip():
        raise InputError(f"{stray!r:.40} is not understood; write it like {EXAMPLES}")
    days: set[str] = set()
    months: set[int] = set()
    for first, last in NAMES.findall(text):
        if not last and first.removesuffix("s") in SETS_OF_DAYS:
            days |= set(SETS_OF_DAYS[first.removesuffix("s")])
        elif places := _places(DAY_NAMES, first, last):
            days |= {DAYS[place] for place in places}
        elif places := _places(MONTH_NAMES, first, last):
            months |= {MONTHS[place] for place in places}
        else:
            word = f"{first}-{last}".rstrip("-")
            raise InputError(f"{word!r:.40} is no day or month; write it like {EXAMPLES}")
    found = {"days": sorted(days, key=DAYS.index), "months": sorted(months)}
    return {key: each for key, each in found.items() if each}


def _places(names: Sequence[str], first: str, last: str) -> list[int]:
    """From one name to another, which may lie past the end of the week or of the year."""
    ends = [
        place
        for word in (first, last or first)
        for place, name in enumerate(names)
        if len(word) >= 3 and (name + "s").startswith(word)
    ]
    if len(ends) != 2:
        return []
    return [(ends[0] + n) % len(names) for n in range((ends[1] - ends[0]) % len(names) + 1)]
