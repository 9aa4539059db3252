"""The evidence on each timed limit: what was asked, what was drawn, and what it did to comfort."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from controller.base import HOUR_S
from controller.ensemble.homes.slot import Slot
from controller.ensemble.outside.limits import Limits


@dataclass(frozen=True)
class Usage:
    """Of the homes that reported in one slot."""

    power_kw: float = 0.0
    baseline_kw: float = 0.0  # what their twins, which are never steered, drew
    homes: int = 0
    reporting: int = 0
    below_k: float = 0.0  # under the band, summed over them
    coldest_k: float = 0.0

    @classmethod
    def of(cls, slot: Slot, spared_kw: float) -> "Usage":
        power_kw = float(slot.power_kw[slot.measured].sum())
        below_k = slot.short_k[slot.measured]
        counts = int(slot.known.sum()), int(slot.measured.sum())
        return cls(
            power_kw,
            power_kw + spared_kw,
            *counts,
            float(below_k.sum()),
            float(below_k.max(initial=0)),
        )

    def __add__(self, other: "Usage") -> "Usage":
        sums: dict[str, Any] = {
            key: value + getattr(other, key) for key, value in vars(self).items()
        }
        return replace(Usage(**sums), coldest_k=max(self.coldest_k, other.coldest_k))


@dataclass
class Record:
    id: str
    start_s: float
    end_s: float
    # For each slot that it touched: whether wholly, the limit, and the fields of Usage.
    slots: list[list[float]] = field(default_factory=list)

    def report(self, slot_s: int) -> dict[str, float | bool]:
        """A slot that it covered only in part is judged only if there is no other."""
        table = np.array(self.slots)
        judged = table[table[:, 0] > 0] if table[:, 0].any() else table
        _, asked_kw, power_kw, baseline_kw, homes, reporting, *_ = judged.T
        *_, everyone, below_k, coldest_k = table.T
        return {
            "slots": len(judged),
            "max_kw": asked_kw.mean(),
            "baseline_kw": baseline_kw.mean(),
            "drawn_kw": power_kw.mean(),
            "highest_kw": power_kw.max(),
            "met": bool((power_kw <= asked_kw).all() and reporting.all()),
            "reporting_share": reporting.sum() / max(homes.sum(), 1),
            "below_kh": (below_k / everyone.clip(1)).sum() * slot_s / HOUR_S,
            "coldest_k": coldest_k.max(),
        }


class LimitRecords:
    def __init__(self, slot_s: int, running: list[Record] | None = None) -> None:
        self._slot_s, self.running = slot_s, running or []

    def observe(self, end_s: float, limits: Limits, usage: Usage) -> list[Record]:
        """Count the slot that has ended. Returns the records of the limits that are over."""
        start_s, in_force = end_s - self._slot_s, set()
        records = {(each.id, each.start_s): each for each in self.running}
        for key, limit in limits.by_id:
            if limit.start_s < end_s and limit.end_s > start_s:
                record = records.setdefault(
                    (key, limit.start_s), Record(key, limit.start_s, limit.end_s)
                )
                whole = limit.start_s <= start_s and limit.end_s >= end_s
                record.slots.append([whole, limit.max_kw, *vars(usage).values()])
                in_force |= {(key, limit.start_s)} if limit.end_s > end_s else set()
            if (key, limit.start_s) in records:
                records[key, limit.start_s].end_s = limit.end_s
        self.running = [record for key, record in records.items() if key in in_force]
        return [record for key, record in records.items() if key not in in_force]
