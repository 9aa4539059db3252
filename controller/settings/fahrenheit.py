"""Any key that ends in _c may be given in °F, as _f. Its errors then speak °F too."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

F_PER_K, FREEZING_F = 1.8, 32.0
NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?"
Model = TypeVar("Model", bound=BaseModel)


def to_c(value_f: float) -> float:
    """To the hundredth, as a command is."""
    return round((value_f - FREEZING_F) / F_PER_K, 2)


def to_f(value_c: float) -> float:
    return round(value_c * F_PER_K + FREEZING_F, 1)


def worded_in_f(text: str) -> str:
    """A sentence, with its temperatures and their differences in °F."""
    text = re.sub(rf"({NUMBER}) °C", lambda found: f"{to_f(float(found[1])):g} °F", text)
    return re.sub(
        rf"({NUMBER}) K\b", lambda found: f"{round(float(found[1]) * F_PER_K, 2):g} °F", text
    )


def validated(model: type[Model], given: Any, validate: Callable[[Any], Model]) -> Model:
    twins = {key: f"{key[:-2]}_f" for key in model.model_fields if key.endswith("_c")}
    if not (twins and isinstance(given, dict)):
        return validate(given)
    values = dict(given)
    for key, twin in twins.items():
        if twin in given:
            if key in given:
                raise ValueError(f"give {key} or {twin}, not both")
            values[key] = _in_celsius(values.pop(twin))
    try:
        return validate(values)
    except ValidationError as error:
        details = [_as_typed(each, model, twins, given) for each in error.errors()]
        raise ValidationError.from_exception_data(error.title, details) from None


def _in_celsius(value: Any) -> Any:
    """What is no number is left for its field to refuse."""
    with suppress(TypeError, ValueError, OverflowError):
        return value if isinstance(value, bool) else to_c(float(value))
    return value


def _as_typed(
    error: ErrorDetails, model: type[BaseModel], twins: dict[str, str], given: dict[str, Any]
) -> InitErrorDetails:
    place, text, value = error["loc"], error["msg"], error["input"]
    if len(place) == 1 and (key := str(place[0])) in twins:
        typed = key if key in given else twins[key]
        place, value = (typed,), given.get(typed, value)
        if error["type"] in ("less_than_equal", "greater_than_equal"):
            text = _out_of_range(model, key, twins[key], typed, float(value)) or text
    return {"type": PydanticCustomError(error["type"], text), "loc": place, "input": value}


def _out_of_range(model: type[BaseModel], key: str, twin: str, typed: str, value: float) -> str:
    rules = model.model_fields[key].metadata
    low_c, high_c = (
        next((getattr(rule, end) for rule in rules if hasattr(rule, end)), None)
        for end in ("ge", "le")
    )
    if low_c is None or high_c is None:
        return ""
    if typed == key:
        hint = f"; if it is in °F, write {twin} = {value:g}" * (low_c <= to_c(value) <= high_c)
        return f"must be from {low_c:g} to {high_c:g} °C{hint}"
    hint = f"; if it is in °C, write {key} = {value:g}" * (low_c <= value <= high_c)
    return f"must be from {to_f(low_c):g} to {to_f(high_c):g} °F{hint}"


def _speaks_fahrenheit(given: object) -> bool:
    if isinstance(given, dict):
        return any(str(key).endswith("_f") or _speaks_fahrenheit(given[key]) for key in given)
    return isinstance(given, list | tuple) and any(map(_speaks_fahrenheit, given))


def in_the_unit_of(given: dict[str, Any], text: str) -> str:
    """What a check of a whole section found. It names keys, and may give values in brackets."""
    if not _speaks_fahrenheit(given):
        return text

    def reworded(found: re.Match[str]) -> str:
        if f"{found[1]}_c" in given:
            return found[0]
        return f"{found[1]}_f" + (f" ({to_f(float(found[2])):g})" if found[2] else "")

    return worded_in_f(re.sub(rf"([\w.]+)_c\b(?: \(({NUMBER})\))?", reworded, text))
