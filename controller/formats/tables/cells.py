"""What a cell holds, by its looks: nothing, a number with its unit, or a time."""

import contextlib
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from controller.base import Floats
from controller.formats.text import NO_VALUE

Row = list[str]
Numbered = tuple[int, Row]  # with its line

BLANK = NO_VALUE | {
    "#n/a",
    "--",
    "---",
    "–",
    "—",
    "undefined",
    "inf",
    "-inf",
    "infinity",
    "-infinity",
}
BLANK |= {"€", "£", "$", "€ -", "- €"}  # as a sheet shows an empty amount
UNIT = re.compile(
    r"[€£$]|°[CF]?|(?<![A-Za-z])(EUR|GBP|USD|CHF|[DNS][KOE]K|PLN|CZK|HUF|AUD|CAD|NZD|kr|ct|cents?|[øö]re|Rp)\b"
    r"|(?<=[\d ])[cp](?= ?/)|W/m\^?2$|/? ?[mk]?wh?$|(?<=\d )[CF]$",
    re.IGNORECASE,
)
PADDING = re.compile(r"""[\s'’"=]""")
PLAIN_NUMBER = re.compile(
    r"[+-]?[0-9]*[.,]?[0-9]+([eE][+-]?[0-9]+)?|-?[0-9]+([.,][0-9]{3})+[.,][0-9]+"
)
THOUSANDS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
NOT_PLAIN = {mark: re.compile(rf"[^-0-9{mark}\0]") for mark in ".,"}

MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DIGITS_ALONE = re.compile(r"\d{8,19}(\.\d+)?|\d\.\d{8,}e\+?\d\d?", re.IGNORECASE)
DATE = re.compile(
    r"([a-z]{2,9}\.?,? )?"  # a weekday
    rf"(\d{{4}}([-/.])\d\d?\3\d\d?|\d\d?([-/.])\d\d?\4(\d\d)?\d\d|\d{{8}}(?=[T _:-]\d)"
    rf"|\d\d?[ .-]+{MONTH}[ ,-]+\d{{2,4}}|{MONTH} +\d\d?(st|nd|rd|th)?,? .*\d{{4}})"
    r"(?!\d)[^;|\t]*",
    re.IGNORECASE,
)


def is_blank(cell: str) -> bool:
    return bare(cell).lower() in BLANK


def is_number(cell: str) -> bool:
    return bool(PLAIN_NUMBER.fullmatch(bare(cell)))


def is_time(cell: str) -> bool:
    return len(cell) < 100 and bool(DIGITS_ALONE.fullmatch(cell) or DATE.fullmatch(cell))


def bare(cell: str) -> str:
    """Without its unit, and with a plain sign."""
    if PLAIN_NUMBER.fullmatch(cell):
        return cell
    cell = PADDING.sub("", UNIT.sub("", unicodedata.normalize("NFKC", cell))).replace("−", "-")
    if cell.endswith("-") and cell[:1].isdigit():
        return f"-{cell[:-1]}"
    return f"-{cell[1:-1]}" if cell.startswith("(") and cell.endswith(")") else cell


def unit_in(cell: str) -> str:
    if PLAIN_NUMBER.fullmatch(cell):
        return ""
    return "".join(each[0] for each in UNIT.finditer(unicodedata.normalize("NFKC", cell))).replace(
        " ", ""
    )


def may_have_units(cells: list[str]) -> bool:
    return bool(re.search(r"[^-0-9.,\0]", "\0".join(cells)))


def proven_decimal_mark(cells: Iterable[str]) -> str | None:
    for cell in map(bare, cells):
        if "." in cell and "," in cell:
            return max(".,", key=cell.rindex)
        for mark, other in ".,", ",.":
            if mark in cell and not THOUSANDS[mark].fullmatch(cell):
                return mark
            if cell.count(mark) > 1:
                return other
    return None


def number(cell: str, decimal: str) -> float:
    """NaN if it says that it has no value. Raises `ValueError`."""
    cell, thousands = bare(cell), "," if decimal == "." else "."
    if cell.lower() in BLANK:
        return np.nan
    if thousands in cell and not THOUSANDS[thousands].fullmatch(cell.split(decimal)[0]):
        raise ValueError
    value = float(cell.replace(thousands, "").replace(decimal, "."))
    if not np.isfinite(value) or "_" in cell:
        raise ValueError
    return value


def plain_numbers(cells: list[str], decimal: str) -> Floats | None:
    """Quickly, if they are all bare numbers, as they nearly always are."""
    text = "\0".join(cells)
    if not NOT_PLAIN[decimal].search(text):
        with contextlib.suppress(ValueError):
            plain = text.replace(",", ".").split("\0") if decimal == "," else cells
            values = np.array([float(cell or "nan") for cell in plain])
            return None if np.isinf(values).any() else values
    return None
