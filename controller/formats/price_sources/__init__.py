"""One reader for prices, which recognises the format itself."""

import json
from pathlib import Path

from controller.base import InputError
from controller.formats import text
from controller.formats.price_sources import entsoe, services, tables
from controller.formats.price_sources.quote import Quote
from controller.formats.price_sources.review import reviewed
from controller.formats.tables import reading
from controller.formats.tables.json_tables import table_of_json
from controller.formats.tables.statements import require_heeded
from controller.formats.tables.table import Hints

__all__ = ["Quote", "parse_quote", "read_quote"]

MOST_BYTES = 64 * 2**20


def read_quote(path: Path, hints: Hints) -> Quote:
    with reading.no_collection():
        quote = parse_quote(text.read_bytes(path, MOST_BYTES), str(path), hints)
    if not (len(quote.prices) or quote.limits):
        raise InputError(f"{path}: is {quote.format}, but holds no prices")
    return quote


def parse_quote(data: bytes, source: str, hints: Hints) -> Quote:
    """`source` names the data in errors."""
    quote = _parse(data, source, hints)
    if hints.alone:
        require_heeded(hints, [quote.account])
    return quote


def _parse(data: bytes, source: str, hints: Hints) -> Quote:
    kind = reading.kind_of(data, source, hints.encoding)
    if kind in ("CSV", "xlsx"):
        return reviewed(tables.parse(reading.table_of_sheet(data, source, hints)), hints)
    body = reading.parse_json(data, source, hints.encoding) if kind == "JSON" else None
    try:
        if kind == "XML":
            return reviewed(
                entsoe.parse(text.decode(data, source, hints.encoding).strip(), hints), hints
            )
        # Whoever names a column does not want the one that a service's format fixes.
        stated = any(each.meaning == "price" for each in hints.column)
        if not (hints.time_column or hints.value_column or stated) and (
            quote := services.parse(body, hints)
        ):
            return reviewed(quote, hints)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if table := table_of_json(body, source, hints):
        return reviewed(tables.parse(table, "a table in JSON"), hints)
    if quote := services.parse(body, hints):
        return reviewed(quote, hints)
    raise InputError(f"{source}: JSON in no known format of prices: {json.dumps(body):.80}")
