"""The evidence on a limit says only what was seen."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.daemon.limit_reports import LimitReports
from controller.daemon.storage import store as storage
from controller.daemon.storage.store import Store
from controller.ensemble.outside.limits import NO_LIMITS, Limit, Limits
from controller.ensemble.savings.limit_records import Usage
from tests.bench import Bench
from tests.wire import T0


def limits(first, last, max_kw=10.0):
    return Limits((("x", Limit(T0 + 900 * first, T0 + 900 * last, max_kw)),))


def usage(power_kw, reporting=12):
    return Usage(power_kw, power_kw, 12, reporting, metered=reporting, metered_kw=power_kw)


def observed(reports, number, given, used, heard=True):
    return reports.observe("homes", T0 + 900 * number, given, used, heard)


SLOTS = st.sampled_from(["seen", "seen", "seen", "skipped", "unheard", "silent homes"])


@given(st.lists(st.tuples(SLOTS, st.sampled_from([4, 10, 10.5])), min_size=1, max_size=5))
def test_met_and_missed_are_said_only_of_what_was_seen(slots):
    reports, window, found = LimitReports(900, None, {}), limits(0, len(slots)), []
    observed(reports, 0, window, usage(50))
    for number, (kind, true_kw) in enumerate([*slots, ("seen", 50)], 1):
        used = usage(true_kw / 6, 2) if kind == "silent homes" else usage(true_kw)
        if kind != "skipped":
            found += observed(reports, number, window, used, kind != "unheard")
    (report,) = found
    unknown = sum(kind != "seen" for kind, _ in slots)
    expected = "missed" if ("seen", 10.5) in slots else "unknown" if unknown else "met"
    assert (report["result"], report["unknown_slots"]) == (expected, unknown)
    assert report["met"] == (expected == "met")


@pytest.mark.parametrize(("power_kw", "result"), [(9, "unknown"), (11, "missed")])
def test_silent_homes_cannot_excuse_a_miss(power_kw, result):
    (report,) = observed(LimitReports(900, None, {}), 1, limits(0, 1), usage(power_kw, 11))
    assert report["result"] == result


@pytest.mark.parametrize("max_kw", [0.1, 100])
def test_a_home_without_a_meter_proves_nothing_either_way(max_kw):
    bench = Bench()
    bench.step([20.4], float("nan"), running=0.5)
    used = Usage.of(bench.committed.planned.slot, 0.0)
    (report,) = observed(LimitReports(900, None, {}), 1, limits(0, 1, max_kw), used)
    assert (report["result"], report["drawn_kw"] > 0.1) == ("unknown", True)


def test_a_limit_that_passed_while_the_daemon_was_away_is_reported_once(tmp_path):
    stored = {"homes": limits(2, 4)}
    with Store(tmp_path) as store:
        (report,) = observed(LimitReports(900, store, stored), 500, NO_LIMITS, usage(1), False)
        assert not observed(LimitReports(900, store, stored), 501, stored["homes"], usage(1))
    assert report.items() >= {"result": "unknown", "max_kw": 10, "drawn_kw": None}.items()
    assert (report["slots"], report["unknown_slots"]) == (0, 2)


def test_a_limit_that_is_cancelled_before_it_begins_has_no_report():
    reports = LimitReports(900, None, {})
    observed(reports, 0, limits(2, 4), usage(1))
    assert not any(observed(reports, number, NO_LIMITS, usage(1)) for number in range(1, 6))


def test_neither_an_earlier_end_nor_a_clock_that_is_set_back_hides_a_gap():
    reports = LimitReports(900, None, {})
    for number in 0, 2, 3:
        observed(reports, number, limits(0, 9), usage(1))
    assert observed(reports, 4, limits(0, 2), usage(1))[0]["result"] == "unknown"
    reports = LimitReports(900, None, {})
    found = [observed(reports, number, limits(0, 4), usage(1)) for number in (1, 2, 1, 4)]
    assert found[-1][0]["result"] == "unknown"


def test_a_miss_that_the_disk_did_not_take_never_comes_back_as_met(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    window = limits(0, 2)
    with Store(tmp_path) as store:
        reports = LimitReports(900, store, {})
        observed(reports, 1, window, usage(1))
        with monkeypatch.context() as patched:
            patched.setattr(storage, "write_atomically", full)
            assert observed(reports, 2, window, usage(20))[0]["result"] == "missed"
            restarted = LimitReports(900, Store(tmp_path), {"homes": window})
            assert observed(restarted, 3, window, usage(1))[0]["result"] == "unknown"
        assert store.errors
        observed(reports, 3, window, usage(1))
        assert not store.errors
        assert LimitReports(900, store, {}).latest["homes"][0]["result"] == "missed"


def test_what_is_kept_of_a_limit_does_not_grow_with_its_age():
    reports, sizes = LimitReports(900, None, {}), []
    for number in range(1, 3000):
        observed(reports, number, limits(0, 3000), usage(1.5))
        sizes.append(len(json.dumps(reports._state())))
    assert sizes[-1] < sizes[0] + 40
