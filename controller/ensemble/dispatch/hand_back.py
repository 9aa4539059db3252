"""The doubts that hand any load back to its own thermostat. They outrank the plan and any limit.

Each load lists them among its own, in the order in which they give their reason.
"""

from dataclasses import dataclass

import numpy as np

from controller.base import Bools, Ints
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.slot import Slot

Rules = dict[Reason, Bools | bool]


@dataclass(frozen=True)
class Doubts:
    slot: Slot
    clock_was_stepped: bool
    solving_failed: bool
    prices_are_missing: bool
    held_out: Bools  # in the control group
    losing: Bools  # steering seems to raise the bill, and no limit asks for it


def first_reason(rules: Rules) -> Ints:
    """For each home, the first reason that applies, or PLAN."""
    return np.select([np.asarray(each) for each in rules.values()], list(rules), Reason.PLAN)
