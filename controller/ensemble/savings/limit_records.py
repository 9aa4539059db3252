"""The evidence on each timed limit: what was asked, what was drawn, and what it did to comfort."""

from dataclasses import dataclass, field, replace
from math import ceil, floor, inf, nan
from typing import Any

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
    metered: int = 0  # the power of the others is worked out from how long they ran
    metered_kw: float = 0.0

    @classmethod
    def of(cls, slot: Slot, spared_kw: float) -> "Usage":
        power_kw = float(slot.power_kw[slot.measured].sum())
        below_k, metered = slot.short_k[slot.measured], slot.measured & ~slot.rough
        return cls(
            power_kw=power_kw,
            baseline_kw=power_kw + spared_kw,
            homes=int(slot.known.sum()),
            reporting=int(slot.measured.sum()),
            below_k=float(below_k.sum()),
            coldest_k=float(below_k.max(initial=0)),
            metered=int(metered.sum()),
            metered_kw=float(slot.power_kw[metered].sum()),
        )

    def __add__(self, other: "Usage") -> "Usage":
        sums: dict[str, Any] = {
            key: value + getattr(other, key) for key, value in vars(self).items()
        }
        return replace(Usage(**sums), coldest_k=max(self.coldest_k, other.coldest_k))


@dataclass
class Tally:
    """Sums over slots, so that an old limit costs no more than a new one."""

    slots: int = 0
    within: int = 0  # the slots that are known to have been within the limit
    over: int = 0  # and those that are known to have been over its cap or under its floor
    asked_kw: float = 0.0
    power_kw: float = 0.0
    baseline_kw: float = 0.0
    homes: int = 0
    reporting: int = 0
    highest_kw: float = 0.0
    lowest_kw: float = inf

    def add(self, min_kw: float, max_kw: float, usage: Usage, heard: bool) -> None:
        all_seen = heard and usage.metered >= usage.homes
        self.slots += 1
        self.within += all_seen and min_kw <= usage.power_kw <= max_kw
        self.over += (heard and usage.metered_kw > max_kw) or (all_seen and usage.power_kw < min_kw)
        self.lowest_kw = min(self.lowest_kw, usage.power_kw)
        self.asked_kw += max_kw
        self.power_kw += usage.power_kw
        self.baseline_kw += usage.baseline_kw
        self.homes += usage.homes
        self.reporting += usage.reporting
        self.highest_kw = max(self.highest_kw, usage.power_kw)


@dataclass
class Record:
    id: str
    start_s: float
    end_s: float
    max_kw: float
    min_kw: float = 0.0
    counted_s: float = 0.0  # the end of the last slot that was counted
    below_k: float = 0.0  # of the mean home, summed over the slots
    coldest_k: float = 0.0
    whole: Tally = field(default_factory=Tally)
    partial: Tally = field(default_factory=Tally)  # the slots that it covered only in part

    def count(self, end_s: float, slot_s: int, usage: Usage, heard: bool) -> None:
        start_s = end_s - slot_s
        if not (usage.reporting and self.start_s < end_s and self.end_s > start_s):
            return
        tally = self.whole if self.start_s <= start_s and self.end_s >= end_s else self.partial
        # A slot comes twice if the clock is set back, and one of the two was at the wrong time.
        tally.add(self.min_kw, self.max_kw, usage, heard and end_s > self.counted_s)
        self.counted_s = max(self.counted_s, end_s)
        self.below_k += usage.below_k / usage.reporting
        self.coldest_k = max(self.coldest_k, usage.coldest_k)

    def report(self, slot_s: int) -> dict[str, float | bool | str]:
        """A slot that it covered only in part is judged only if there is no other."""
        judged, due = self.whole, floor(self.end_s / slot_s) - ceil(self.start_s / slot_s)
        if due <= 0:
            judged, due = self.partial, ceil(self.end_s / slot_s) - floor(self.start_s / slot_s)
        unknown = max(due, judged.slots) - judged.within - judged.over
        result = "missed" if judged.over else "unknown" if unknown else "met"
        slots = judged.slots or nan
        floor_keys = {"min_kw": self.min_kw, "lowest_kw": judged.lowest_kw} if self.min_kw else {}
        return {
            "result": result,
            "met": result == "met",
            "slots": judged.slots,
            "unknown_slots": unknown,
            "max_kw": judged.asked_kw / slots if judged.slots else self.max_kw,
            "baseline_kw": judged.baseline_kw / slots,
            "drawn_kw": judged.power_kw / slots,
            "highest_kw": judged.highest_kw if judged.slots else nan,
            "reporting_share": judged.reporting / max(judged.homes, 1),
            "below_kh": self.below_k * slot_s / HOUR_S if self.counted_s else nan,
            "coldest_k": self.coldest_k if self.counted_s else nan,
            **floor_keys,
        }


class LimitRecords:
    """A limit has a record from when it is first seen, so none can end without a report."""

    def __init__(self, slot_s: int, seen_s: float, records: list[Record]) -> None:
        self._slot_s, self.seen_s = slot_s, seen_s
        self._open = {(each.id, each.start_s): each for each in records}

    @property
    def running(self) -> list[Record]:
        """Those that hold evidence. The others follow from the limits."""
        return [each for each in self._open.values() if each.counted_s]

    def expect(self, limits: Limits) -> None:
        for key, limit in limits.by_id:
            if record := self._open.get((key, limit.start_s)):
                # What was in force in a slot that has been counted cannot be taken back.
                record.end_s = max(limit.end_s, min(record.end_s, record.counted_s))
                record.max_kw, record.min_kw = limit.max_kw, limit.min_kw
            elif limit.end_s > self.seen_s:
                record = Record(key, limit.start_s, limit.end_s, limit.max_kw, limit.min_kw)
                self._open[key, limit.start_s] = record

    def observe(self, end_s: float, limits: Limits, usage: Usage, heard: bool) -> list[Record]:
        """Count the slot that has ended. Returns the records of the limits that are over.

        `heard` says that no reading of that slot can have passed the daemon by.
        """
        start_s = end_s - self._slot_s
        self.seen_s = min(self.seen_s, start_s)
        self.expect(limits)
        self.seen_s, listed, ended = end_s, {(k, each.start_s) for k, each in limits.by_id}, []
        for key, record in list(self._open.items()):
            if key in listed:
                record.count(end_s, self._slot_s, usage, heard)
            else:
                # It was replaced or withdrawn during this slot.
                record.end_s = min(record.end_s, max(start_s, record.counted_s))
            if record.end_s <= end_s or key not in listed:
                del self._open[key]
                ended += [record] if record.end_s > record.start_s else []
        return ended
