"""Brings the evidence on limits up to date. Nothing here may change once released."""

import numpy as np

from controller.base import Floats
from controller.formats.stored.schema import Meta


def evidence_from_3(meta: Meta) -> Meta:
    running = {
        name: [_record(each, meta["seen_s"][name]) for each in records]
        for name, records in meta["running"].items()
    }
    latest = {name: list(map(_report, reports)) for name, reports in meta["latest"].items()}
    return meta | {"running": running, "latest": latest}


def _record(old: Meta, seen_s: float) -> Meta:
    rows = np.array(old["slots"], dtype=float)
    whole, asked_kw, _, _, _, reporting, below_k, coldest_k = rows.T
    return {key: old[key] for key in ("id", "start_s", "end_s")} | {
        "max_kw": asked_kw[-1],
        "counted_s": seen_s,
        "below_k": (below_k / reporting.clip(1)).sum(),
        "coldest_k": coldest_k.max(),
        "whole": _tally(rows[(whole > 0) & (reporting > 0)]),
        "partial": _tally(rows[(whole == 0) & (reporting > 0)]),
    }


def _tally(rows: Floats) -> Meta:
    _, asked_kw, power_kw, baseline_kw, homes, reporting, *_ = rows.T
    return {
        "slots": len(rows),
        "within": int(((power_kw <= asked_kw) & (reporting >= homes)).sum()),
        "over": int((power_kw > asked_kw).sum()),
        "asked_kw": asked_kw.sum(),
        "power_kw": power_kw.sum(),
        "baseline_kw": baseline_kw.sum(),
        "homes": int(homes.sum()),
        "reporting": int(reporting.sum()),
        "highest_kw": power_kw.max(initial=0),
    }


def _report(old: Meta) -> Meta:
    """It said `met` although homes were silent."""
    met = old["met"] and old["reporting_share"] >= 1
    result = "met" if met else "missed" if old["highest_kw"] > old["max_kw"] else "unknown"
    return old | {"result": result, "met": met}
