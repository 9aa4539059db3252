"""What can be wrong with a single home, in the words that an operator gets."""

from typing import NamedTuple

from controller.base import Bools


class Ailment(NamedTuple):
    key: str
    problem: str  # the status's name for it, which has a remedy
    of_many: str  # it is followed by their number and their names
    of_one: str


Findings = dict[Ailment, Bools]  # the homes that have each
