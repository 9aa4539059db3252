"""One reader for prices, which recognises the format itself."""

import json
from pathlib import Path

from pydantic_core import from_json

from controller.base import InputError
from controller.formats.price_sources import entsoe, services, tables
from controller.formats.price_sources.quote import Quote
from controller.formats.table import Hints, parse_table, table_of_records
from controller.formats.text import decode, read_text

__all__ = ["Quote", "parse_quote", "read_quote"]

MOST_BYTES = 64 * 2**20


def read_quote(path: Path, hints: Hints) -> Quote:
    quote = _recognised(read_text(path, MOST_BYTES), str(path), hints)
    if not (len(quote.prices) or quote.limits):
        raise InputError(f"{path}: is {quote.format}, but holds no prices")
    return quote


def parse_quote(data: bytes, source: str, hints: Hints) -> Quote:
    """`source` names the data in errors."""
    return _recognised(decode(data, source), source, hints)


def _recognised(text: str, source: str, hints: Hints) -> Quote:
    text = text.strip()
    if not text.startswith(("<", "{", "[")):
        return tables.parse(parse_table(text, source, hints))
    try:
        if text.startswith("<"):
            return entsoe.parse(text, hints)
        try:
            body = from_json(text)
        except ValueError as error:
            raise InputError(f"not valid JSON: {error}") from None
        if quote := services.parse(body, hints):
            return quote
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if table := table_of_records(body, source, hints):
        return tables.parse(table)
    raise InputError(f"{source}: JSON in no known format of prices: {json.dumps(body):.80}")
