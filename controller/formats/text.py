"""Reads a text file, however it was saved."""

import codecs
import io
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from controller.base import InputError

MOST_BYTES = 256 * 2**20
PIECE_BYTES = LONGEST_LINE = 2**20
NO_VALUE = frozenset({"", "-", "n/a", "n/e", "na", "nan", "none", "null", "unavailable", "unknown"})
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class EncodingError(InputError):
    """It looks like text, in some other encoding."""


def read_bytes(path: Path, most_bytes: int = MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size until it has been read.
            size = path.stat().st_size
            data = b"" if size > most_bytes else file.read((size or most_bytes) + 1)
            if max(len(data), size) > most_bytes:
                raise InputError(f"{path}: larger than the limit of {most_bytes // 2**20} MB")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return data


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """The text, with plain line ends."""
    return opened(data, source, encoding).read().lstrip("\ufeff").rstrip("\x1a")


def lines(data: bytes, source: str, encoding: str | None = None) -> Iterator[str]:
    """The same, without a second copy of the whole."""
    file = opened(data, source, encoding)

    def pieces() -> Iterator[list[str]]:
        while piece := file.read(PIECE_BYTES):
            piece += (rest := file.readline(LONGEST_LINE))
            if len(rest) == LONGEST_LINE:
                raise InputError(f"{source}: has a line of over {LONGEST_LINE:,} characters")
            yield io.StringIO(piece.lstrip("\ufeff").rstrip("\x1a")).readlines()

    return chain.from_iterable(pieces())


def opened(data: bytes, source: str, code_page: str | None = None) -> io.TextIOWrapper:
    """The code page is for a file that is not in Unicode."""
    try:
        b"-".decode(code_page or "ascii", "ignore")
    except (LookupError, ValueError):
        raise InputError(f"--encoding: {code_page!r:.40} is no known encoding") from None
    for encoding in _likely_encodings(data, code_page):
        pieces = (data[at : at + PIECE_BYTES] for at in range(0, len(data), PIECE_BYTES))
        try:
            if not any("\0" in piece for piece in codecs.iterdecode(pieces, encoding)):
                return io.TextIOWrapper(io.BytesIO(data), encoding)
        except UnicodeError:
            continue
    if b"\0" not in data:
        raise EncodingError(f"{source}: not a text file in UTF-8 or {code_page or 'Windows-1252'}")
    raise InputError(f"{source}: not a text file; save a spreadsheet as xlsx or CSV first")


def _likely_encodings(data: bytes, code_page: str | None) -> list[str]:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return [encoding]
    for half, encoding in (data[1:200:2], "utf-16-le"), (data[:200:2], "utf-16-be"):
        if half.count(0) > 0.8 * len(half):
            return [encoding]
    # Only units and signs depend on the code page, and these are Windows' for Western Europe.
    return ["utf-8", code_page or "cp1252"]
