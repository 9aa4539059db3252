"""Questions for temperatures, in the unit that the user speaks."""

import re

from controller.base import InputError
from controller.cli.questions import Questions, number
from controller.settings.fahrenheit import to_c, to_f, worded_in_f


class Temperatures:
    """It takes and gives °C. An answer such as 70F turns all that follows into °F."""

    def __init__(self, questions: Questions, fahrenheit: bool) -> None:
        self.questions, self.fahrenheit = questions, fahrenheit

    def worded(self, text: str) -> str:
        return worded_in_f(text) if self.fahrenheit else text

    def ask(
        self,
        flag: str,
        given: str | None,
        question: str,
        within_c: tuple[float, float],
        default_c: float | None = None,
    ) -> float:
        offered = default_c if default_c is None else self._offered(default_c, *within_c)
        return self.questions.ask(
            flag, given, self._with_unit(question), lambda text: self.read(text, *within_c), offered
        )

    def ask_or_none(
        self,
        flag: str,
        given: str | None,
        question: str,
        within_c: tuple[float, float],
        optional: bool = False,
    ) -> float | None:
        def parse(text: str) -> float | None:
            return None if text.lower() == "none" else self.read(text, *within_c)

        return self.questions.ask(flag, given, self._with_unit(question), parse, "none", optional)

    def read(self, text: str, low_c: float, high_c: float) -> float:
        found = re.fullmatch(r"(.*?)\s*°?([CF]?)", text.strip().upper(), re.DOTALL)
        assert found
        digits, letter = found.groups()
        in_f = letter == "F" if letter else self.fahrenheit
        in_c, in_fahrenheit = (low_c, high_c), (to_f(low_c), to_f(high_c))
        own, other = (in_fahrenheit, in_c) if in_f else (in_c, in_fahrenheit)
        try:
            value = number(*own)(digits)
        except InputError as error:
            if not _fits(digits, *other):
                raise
            meant = "C" if in_f else "F"
            raise InputError(f"{error}; if it is in °{meant}, write {digits}{meant}") from None
        self.fahrenheit |= in_f
        return min(max(to_c(value), low_c), high_c) if in_f else value

    def _with_unit(self, question: str) -> str:
        return f"{question}, in {'°F' if self.fahrenheit else '°C'}"

    def _offered(self, value_c: float, low_c: float, high_c: float) -> float:
        if not self.fahrenheit:
            return round(min(max(value_c, low_c), high_c), 2)
        return min(max(round(to_f(value_c)), to_f(low_c)), to_f(high_c))


def _fits(text: str, low: float, high: float) -> bool:
    try:
        number(low, high)(text)
    except InputError:
        return False
    return True
