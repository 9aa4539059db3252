"""Questions on the terminal, each of which a flag can answer."""

import getpass
import sys
from collections.abc import Callable
from math import isfinite
from typing import TypeVar

from controller.base import InputError
from controller.cli import terminal

Answer = TypeVar("Answer")


class Questions:
    def __init__(self, take_defaults: bool) -> None:
        self.takes_defaults = take_defaults

    def ask(
        self,
        flag: str,
        given: object,
        question: str,
        parse: Callable[[str], Answer],
        default: object = None,
        optional: bool = False,
    ) -> Answer:
        """`parse` raises `InputError`. That ends the command for a flag, and else asks again.

        An `optional` question takes its default if the input has ended.
        """
        given = default if given is None and self.takes_defaults else given
        if given is not None:
            try:
                return parse(str(given))
            except InputError as error:
                raise InputError(f"{flag}: {error}") from None
        while True:
            hint = "" if default is None else f" [{default}]"
            text = self._read(flag, f"{question}{hint}", input, optional).strip()
            try:
                return parse(text or ("" if default is None else str(default)))
            except InputError as error:
                terminal.say(f"  {error}")

    def secret(self, flag: str, question: str) -> str:
        return self._read(flag, question, getpass.getpass if sys.stdin.isatty() else input)

    def _read(
        self, flag: str, question: str, read: Callable[[str], str], optional: bool = False
    ) -> str:
        try:
            if self.takes_defaults:
                raise EOFError
            return read(f"{question}: ")
        except EOFError:
            if optional:
                return ""
            raise InputError(f"give {flag}, which answers this: {question}") from None


def number(low: float, high: float, hint: str = "") -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = float("nan")
        if not (isfinite(value) and low <= value <= high):
            raise InputError(f"expected a number from {low:g} to {high:g}{hint}")
        return value

    return parse


def one_of(*words: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        fitting = [word for word in words if text and word.startswith(text.lower().rstrip("s"))]
        if len(fitting) != 1:
            raise InputError(f"expected {' or '.join(words)}")
        return fitting[0]

    return parse


def or_none(parse: Callable[[str], Answer]) -> Callable[[str], Answer | None]:
    return lambda text: None if text.lower() == "none" else parse(text)
