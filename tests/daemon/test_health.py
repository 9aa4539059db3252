"""The judgement behind /healthz, on a clock that the test moves."""

import pytest

from controller.daemon.health import FAILED_SLOT, SILENT_S, Health
from controller.daemon.problems import Problem, as_status

WELL = as_status([])


class Bench:
    def __init__(self):
        self.now_s = 5000.0
        self.health = Health(900, lambda: "", lambda: self.now_s)

    def idle(self, seconds):
        """The loop goes on making statuses, but serves no slot."""
        self.now_s += seconds
        self.health.note_status(WELL, [])
        return self.health.faults()


def test_the_first_slot_is_awaited_but_not_for_ever():
    bench = Bench()
    assert bench.health.faults() == bench.idle(1800) == {}
    assert bench.idle(1) == {"late": "no slot has been served for 1801 s"}
    bench.health.note_slot(2.0)
    assert bench.idle(1800) == {}
    assert bench.idle(1).keys() == {"late"}


def test_a_loop_that_stands_still_is_seen_without_its_help():
    bench = Bench()
    bench.now_s += SILENT_S
    assert bench.health.faults() == {}
    bench.now_s += 1
    assert bench.health.faults().keys() == {"stalled"}
    assert bench.idle(0) == {}


@pytest.mark.parametrize("problem", FAILED_SLOT)
def test_a_slot_that_failed_is_not_a_slot_served(problem):
    bench = Bench()
    bench.health.note_slot(2.0)
    found = [Problem("cold", "1 home", "south"), Problem(problem, "why", "north")]
    bench.health.note_status(as_status(found), [])
    assert bench.health.faults() == {problem: "north: why"}
    assert bench.idle(0) == {}
