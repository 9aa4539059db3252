"""Turns pydantic's findings into one line that names each key."""

import re

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from controller.settings.fahrenheit import in_the_unit_of

MOST_FINDINGS = 5
# A whole section may be given as one string, with its secrets in it.
SECRET = re.compile(r"(password|token|url|^mqtt|^influx)$")


def explain(error: ValidationError) -> str:
    # A list whose only item is wrong is also called too short.
    details = [
        d for d in error.errors(include_url=False) if not (d["type"] == "too_short" and d["input"])
    ]
    details = details or error.errors(include_url=False)
    findings = [_finding(detail) for detail in details[:MOST_FINDINGS]]
    more = len(details) - len(findings)
    return "; ".join(findings) + (f"; and {more} more" if more else "")


def _finding(detail: ErrorDetails) -> str:
    key = ".".join(str(part) for part in detail["loc"] if part != "[key]")
    kind, value = detail["type"], detail["input"]
    cause = detail["msg"].removeprefix("Value error, ")
    if kind == "missing":
        cause = "is required"
    elif kind == "extra_forbidden":
        cause = "is not a known key"
    elif isinstance(value, dict):
        cause = in_the_unit_of(value, cause)
    elif key and isinstance(value, str | int | float) and not SECRET.search(key):
        cause += f" (got {value!r:.40})"
    return f"{key}: {cause}" if key else cause
