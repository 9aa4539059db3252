"""A table of text, from whatever kind of file. What is ambiguous is refused, not guessed."""

import contextlib
import re
import shlex
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import chain, islice, product
from pathlib import PurePath
from typing import Literal

import numpy as np

from controller.base import Floats, InputError, Ints
from controller.formats.tables import cells
from controller.formats.tables.column import Column
from controller.settings.columns import Stated, parse_stated
from controller.settings.connections import PriceSettings

SAMPLED_CELLS = 200


@dataclass(frozen=True)
class Hints:
    """What the user has said about a file, for where it is ambiguous."""

    timezone: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    unit: str | None = None
    zone: str | None = None
    time_column: str | None = None
    value_column: str | None = None
    times: Literal["start", "end", "change"] | None = None
    weather_column: str | None = None
    column: tuple[Stated, ...] = ()
    encoding: str | None = None
    alone: bool = True  # whether the command reads no other file, for which a statement may be


def hints_of(settings: PriceSettings) -> Hints:
    shared = {key: value for key, value in settings if key in vars(Hints())}
    return replace(Hints(**shared), column=tuple(map(parse_stated, settings.column)))


@dataclass
class Account:
    """How an input was read, and what its user should look at."""

    notes: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    heeded: set[Stated] = field(default_factory=set)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def lines(self) -> list[str]:
        return [f"{topic}: {text}" for topic, text in self.notes.items()]


@dataclass(frozen=True)
class Table:
    source: str  # names it in errors
    header: list[str]
    columns: list[Column]
    lines: Ints  # of each row in the file
    hints: Hints
    title: str = ""  # all that stands beside the table
    facts: dict[str, str] = field(default_factory=dict)  # the part of that which has keys, as words
    usual_decimal: str | None = None  # of its format, for where the cells do not show it
    row_name: str = "line"
    rows: Ints | None = None  # of the columns, if it is a part of them
    account: Account = field(default_factory=Account)
    bare_names: Sequence[str] = ()  # the header, without what a row of units adds to it
    legend: dict[int, str] = field(default_factory=dict)  # what the title says of each column
    factors: dict[int, float] = field(default_factory=dict)  # from a row of divisors or factors
    stated: dict[int, Stated] = field(default_factory=dict)
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return self.lines.size

    def error(self, cause: str, row: int | None = None) -> InputError:
        where = "" if row is None else f", {self.row_name} {self.lines[row]}"
        return InputError(f"{self.source}{where}: {cause}")

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Names the table in an error that does not."""
        try:
            yield
        except InputError as error:
            raise (
                error if str(error).startswith(self.source) else self.error(str(error))
            ) from None

    def part(self, rows: Ints) -> "Table":
        """`rows` must rise."""
        return replace(
            self, lines=self.lines[rows], rows=rows if self.rows is None else self.rows[rows]
        )

    def names(self, columns: Sequence[int]) -> str:
        return f"{', '.join(repr(self.header[each]) for each in columns):.400}"

    def advice(self, name: str, statement: str) -> str:
        """The option that states this of a column, as it is typed."""
        file = "" if self.hints.alone else f", file={PurePath(self.source).name}"
        return f"--column {shlex.quote(f'{name}: {statement}{file}')}"

    def said(self, column: int) -> Stated:
        return self.stated.get(column) or Stated(self.header[column])

    def meant(self, *meanings: str) -> list[int]:
        """The columns that the user has given one of these meanings."""
        return [column for column, each in self.stated.items() if each.meaning in meanings]

    def described(self, column: int) -> str:
        return f"{self.header[column]} {self.legend.get(column, '')}".strip()

    def matching(self, pattern: str) -> list[int]:
        """The columns whose names, as lower-case words with spaces between, match the pattern."""
        return [i for i, name in enumerate(self.header) if re.search(pattern, words(name))]

    def find(self, name: str) -> int | None:
        """The column of this name, with or without its unit, or of this number."""
        likenesses = str.strip, words, lambda text: words(re.sub(r"[(\[].*", "", text))
        for names, same in product((self.header, self.bare_names), likenesses):
            found = [i for i, each in enumerate(names) if same(each) == same(name)]
            if len(found) == 1:
                return found[0]
        return int(name) - 1 if name.isdecimal() and 0 < int(name) <= len(self.header) else None

    def named(self, option: str, name: str) -> int:
        if (column := self.find(name)) is None:
            raise self.error(f"{option}: no {name!r} among {self.names(range(len(self.header)))}")
        return column

    def blocks(self, column: int) -> Iterator[list[str]]:
        """A cell is empty if the user has said that it holds no value."""
        blocks, said = self.columns[column].read(self.rows), self.said(column)
        if said.meaning == "ignore":
            return ([""] * len(block) for block in blocks)
        if marks := set(map(_as_a_mark, said.missing)):
            kept = lru_cache(2**16)(lambda cell: "" if _as_a_mark(cell) in marks else cell)
            return (list(map(kept, block)) for block in blocks)
        return blocks

    def cells(self, column: int) -> Iterator[str]:
        return chain.from_iterable(self.blocks(column))

    def cell(self, column: int, row: int) -> str:
        return next(self.part(np.array([row])).cells(column))

    def sample(self, column: int, most: int = SAMPLED_CELLS) -> list[str]:
        """Its first cells that are not blank."""
        if column not in self._samples:
            filled = (c for c in self.cells(column) if c.lower() not in cells.BLANK)
            self._samples[column] = list(islice(filled, SAMPLED_CELLS))
        return self._samples[column][:most]

    def holds(self, column: int, kind: Callable[[str], object]) -> bool:
        """Whether most of its first cells are of this kind. A stray one gets its own error."""
        sample = self.sample(column, 12)
        return 2 * sum(bool(kind(cell)) for cell in sample) >= len(sample) > 0

    def varies(self, column: int) -> bool:
        seen: set[str] = set()
        for block in self.blocks(column):
            seen |= {cell for cell in set(block) if cell.lower() not in cells.BLANK}
            if len(seen) > 1:
                return True
        return False

    def labels(self, column: int, label: Callable[[str], str] = str) -> tuple[list[str], Ints]:
        """The distinct labels of its cells, and each row's place among them."""
        places: dict[str, int] = {}
        found = []
        for block in self.blocks(column):
            place = {c: places.setdefault(label(c), len(places)) for c in dict.fromkeys(block)}
            kind = np.min_scalar_type(len(places))
            found.append(np.fromiter(map(place.__getitem__, block), kind, len(block)))
        return list(places), np.concatenate(found)

    def units(self, column: int) -> tuple[list[str], Ints]:
        """The same for the units that stand in its cells."""
        if any(map(cells.may_have_units, self.blocks(column))):
            return self.labels(column, cells.unit_in)
        return [""], np.zeros(len(self), np.uint8)

    def groups(self, column: int, same: Callable[[str], str] = str) -> dict[str, Ints]:
        """The rows that have each label. Case and the kind of space make no other label."""
        spellings: dict[str, str] = {}

        def first_spelling(cell: str) -> str:
            plain = " ".join(unicodedata.normalize("NFKC", cell).split())
            return spellings.setdefault(same(plain).casefold(), plain)

        names, place = self.labels(column, first_spelling)
        rows = np.argsort(place, kind="stable").astype(np.int32)
        return dict(zip(names, np.split(rows, np.bincount(place).cumsum()[:-1]), strict=True))

    def numbers(self, column: int) -> Floats:
        """NaN where a cell says that it has no value."""
        decimal = self.hints.decimal or self._decimal_mark(column)
        read, values, first = (
            lru_cache(2**16)(partial(cells.number, decimal=decimal)),
            np.empty(len(self)),
            0,
        )
        for block in self.blocks(column):
            if (plain := cells.plain_numbers(block, decimal)) is not None:
                values[first : first + len(block)] = plain
            for row, cell in enumerate(block if plain is None else (), first):
                try:
                    values[row] = read(cell)
                except ValueError:
                    name = self.header[column]
                    cause = (
                        f"{cell!r:.40} in {name!r} is not a number; if it stands for no value, "
                        f"give {self.advice(name, f'missing={cell:.40}')}"
                    )
                    raise self.error(cause, row) from None
            first += len(block)
        return values

    def _decimal_mark(self, column: int) -> str:
        marked = (c for block in self.blocks(column) for c in block if "." in c or "," in c)
        if mark := cells.proven_decimal_mark(marked) or self.usual_decimal:
            return mark
        others = (map(cells.bare, self.sample(each)) for each in range(len(self.header)))
        numbers = ([c for c in each if re.fullmatch(r"-?\d*[.,]\d+", c)] for each in others)
        marks = set(filter(None, map(cells.proven_decimal_mark, numbers)))
        if len(marks) == 1:
            return marks.pop()
        # Beside a bare 950, the point of 1.800 is as doubtful as a comma.
        hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in self.sample(column))
        for row, cell in enumerate(self.cells(column)):
            if "," in cell or ("." in cell and (marks or hundreds)):
                raise self.error(
                    f"the mark in {cell!r} in {self.header[column]!r} may be for decimals or "
                    "thousands; give the decimal mark with --decimal",
                    row,
                )
        return "."


def _as_a_mark(cell: str) -> str:
    """-999 is the same mark as -999.0."""
    return re.sub(r"(?<=\d)[.,]0*$", "", cell.replace("−", "-").replace(",", ".")).lower()


def words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def preferring(columns: list[int], *tests: Callable[[int], object]) -> list[int]:
    """Each test in turn narrows the columns down, unless it would leave none."""
    for test in tests:
        if len(columns) > 1:
            columns = [each for each in columns if test(each)] or columns
    return columns
