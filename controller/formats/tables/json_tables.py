"""Finds the table in JSON: records, pairs, parallel lists or a map from times, at any depth."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controller.base import InputError
from controller.formats.tables.cells import is_time
from controller.formats.tables.column import Column
from controller.formats.tables.layout import MOST_COLUMNS, UNIT_CELL
from controller.formats.tables.split_dates import date_parts, spelt_date
from controller.formats.tables.table import Hints, Table, words

DEEPEST, LONGEST_LABEL, MOST_CELLS = 12, 100, 20_000_000
PLACE = "list"  # the column that says where in the JSON a row was found
Lists = dict[str, list[Any]]


@dataclass(frozen=True)
class _Part:
    columns: Lists
    around: dict[str, str]  # the texts of the objects that hold it

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


@dataclass
class _Search:
    facts: dict[str, str] = field(default_factory=dict)

    def parts(
        self, value: object, path: tuple[str, ...], around: dict[str, str]
    ) -> Iterator[_Part]:
        if len(path) > DEEPEST or not value or not isinstance(value, dict | list):
            return
        if isinstance(value, dict):
            own = {key: each for key, each in value.items() if not isinstance(each, dict | list)}
            if columns := _parallel_lists(value) or _maps_of_times(value):
                self._note(own, around := dict(around))
                yield _Part(columns, around | {PLACE: ".".join(filter(None, path))})
                return
            self._note(own, around := dict(around))
            for key, each in value.items():
                named = ({"date": key}, "") if is_time(key) else ({}, key)
                yield from self.parts(each, (*path, named[1]), around | named[0])
        elif not _holds_tables(value[0]) and (columns := _records(value, around)):
            yield _Part(columns, around | {PLACE: ".".join(filter(None, path))})
        else:
            for each in value:
                yield from self.parts(each, (*path, ""), around)

    def _note(self, scalars: dict[str, Any], around: dict[str, str]) -> None:
        for key, value in scalars.items():
            if value is not None and not is_time(key):
                self.facts.setdefault(words(key), str(value))
                if isinstance(value, str) and len(value) < LONGEST_LABEL:
                    around[key] = value


def table_of_json(
    body: object, source: str, hints: Hints, every_list: bool = False
) -> Table | None:
    """Lists that have like keys, or as many rows, are one table. Of several, the longest counts.

    With `every_list`, one shared key is enough, as sensors share only that of their times.
    """
    search = _Search()
    parts = list(search.parts(body, (), {}))
    if not parts:
        return None
    sizes: dict[frozenset[str], int] = {}
    for part in parts:
        sizes[frozenset(part.columns)] = sizes.get(frozenset(part.columns), 0) + len(part)
    keys = max(sizes, key=sizes.__getitem__)
    akin = {
        other
        for other, size in sizes.items()
        if other <= keys or other >= keys or size == sizes[keys] or (every_list and other & keys)
    }
    kept = [part for part in parts if frozenset(part.columns) in akin]
    names = list(dict.fromkeys(name for part in kept for name in (*part.columns, *part.around)))
    rows = sum(map(len, kept))
    if len(names) > MOST_COLUMNS or len(names) * rows > MOST_CELLS:
        raise InputError(f"{source}: has too many keys or rows for JSON; save it as CSV")
    columns = [Column() for _ in names]
    for name, column in zip(names, columns, strict=True):
        column.extend([cell for part in kept for cell in _texts(part, name)])
    # A unit may stand apart, under the name of its column.
    units = (search.facts.get(words(name), "") if name in keys else "" for name in names)
    header = [
        f"{n} ({u})" if u and UNIT_CELL.fullmatch(u) else n
        for n, u in zip(names, units, strict=True)
    ]
    title = " ".join([*search.facts.values(), *dict.fromkeys(part.around[PLACE] for part in kept)])
    table = Table(
        source, header, columns, np.arange(1, rows + 1), hints, title, search.facts, ".", "row"
    )
    if left := dict.fromkeys(p.around[PLACE] for p in parts if frozenset(p.columns) not in akin):
        table.account.notes["left out"] = f"the shorter lists in {', '.join(left):.200}"
    return table


def _texts(part: _Part, name: str) -> list[str]:
    if name not in part.columns:
        return [part.around.get(name, "")] * len(part)
    return [
        "" if each is None or isinstance(each, dict | list) else str(each)
        for each in part.columns[name]
    ]


def _is_time(value: object) -> bool:
    return isinstance(value, str | int | float) and is_time(str(value))


def _holds_tables(record: object) -> bool:
    """As a day does that lists its hours."""
    if isinstance(record, list):
        return any(isinstance(each, dict | list) for each in record[:1])
    around = (
        {key: each for key, each in record.items() if _is_time(each)}
        if isinstance(record, dict)
        else {}
    )
    inner = (
        (v for v in record.values() if isinstance(v, list | dict))
        if isinstance(record, dict)
        else ()
    )
    return any(next(_Search().parts(each, (), around), None) for each in inner)


def _records(rows: list[Any], around: dict[str, str]) -> Lists:
    """From objects or lists, one for each row. Its date may stand in an object around it."""
    if all(isinstance(row, list) for row in rows):
        rows = [{f"column {n}": each for n, each in enumerate(row, 1)} for row in rows]
    if not all(isinstance(row, dict) for row in rows):
        return {}
    if any(isinstance(each, dict) for row in (rows[0], rows[-1]) for each in row.values()):
        rows = [dict(_flat(row)) for row in rows]
    hourly = any(words(key) in ("hour", "time") for key in rows[0]) and any(
        map(_is_time, around.values())
    )
    if not (hourly or any(map(_is_time, rows[0].values())) or _date_keys(rows[0])):
        return {}
    keys = list(dict.fromkeys(key for row in rows for key in row))[: MOST_COLUMNS + 1]
    return (
        _with_dates({key: [row.get(key) for row in rows] for key in keys})
        if len(keys) * len(rows) <= MOST_CELLS
        else {}
    )


def _date_keys(record: dict[str, Any]) -> list[str]:
    """Those of its year, its month and its day, if its date is in parts."""
    keys = list(record)
    return [keys[n] for n in date_parts(keys, [str(each) for each in record.values()], [])]


def _with_dates(columns: Lists) -> Lists:
    if not (keys := _date_keys({key: each[0] for key, each in columns.items()})):
        return columns
    dates = [
        spelt_date(*map(str, parts)) for parts in zip(*map(columns.__getitem__, keys), strict=False)
    ]
    return columns | {key: [None] * len(dates) for key in keys} | {keys[0]: dates}


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _parallel_lists(body: dict[str, Any]) -> Lists:
    lists = {
        k: v
        for k, v in body.items()
        if isinstance(v, list) and v and not isinstance(v[0], dict | list)
    }
    lists = _with_dates(lists)
    size = max((len(each) for each in lists.values() if _is_time(each[0])), default=0)
    found = {key: each for key, each in lists.items() if len(each) == size}
    return found if len(found) > 1 else {}


def _maps_of_times(body: dict[str, Any]) -> Lists:
    """From a map of times, or from several that have the same times."""
    timed = {key: value for key, value in body.items() if is_time(key)}
    if timed and not any(isinstance(each, list) or _holds_tables(each) for each in timed.values()):
        rows = [
            {"time": k} | (v if isinstance(v, dict) else {"value": v}) for k, v in timed.items()
        ]
        return _records(rows, {})
    maps = {k: v for k, v in body.items() if isinstance(v, dict) and v and all(map(is_time, v))}
    times = list(next(iter(maps.values()), ()))
    flat = all(
        list(each) == times and not isinstance(each[times[0]], dict | list)
        for each in maps.values()
    )
    return (
        {"time": times} | {k: list(v.values()) for k, v in maps.items()}
        if len(maps) > 1 and flat
        else {}
    )
