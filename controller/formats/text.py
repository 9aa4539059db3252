"""Reads a text file, however it was saved."""

import codecs
from pathlib import Path

from controller.base import InputError

MOST_BYTES = 256 * 2**20
NO_VALUE = frozenset({"", "-", "n/a", "n/e", "na", "nan", "none", "null", "unavailable", "unknown"})
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    try:
        with path.open("rb") as file:
            # A pipe has no size until it has been read.
            data = b"" if path.stat().st_size > most_bytes else file.read(most_bytes + 1)
            if max(len(data), path.stat().st_size) > most_bytes:
                raise InputError(f"{path}: larger than the limit of {most_bytes // 2**20} MB")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return decode(data, str(path))


def decode(data: bytes, source: str) -> str:
    """The text, with plain line ends."""
    try:
        text = _decode(data)
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{source}: not a text file; save a spreadsheet as CSV first")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    for half, encoding in (data[1:200:2], "utf-16-le"), (data[:200:2], "utf-16-be"):
        if half.count(0) > 0.8 * len(half):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Only units and signs depend on the code page, and these are Windows' for Western Europe.
        return data.decode("cp1252")
