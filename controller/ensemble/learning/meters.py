"""Learns what else each home's own meter sees: its other loads, its panels, and its peak.

Nobody tells it of panels. A home has them if its meter runs backwards without the heating, and
their yield is what it then gives for each unit of the forecast's sunshine, hour by hour.
"""

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, Ints
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.peaks import Peaks
from controller.ensemble.outside.week import hours_of_day
from controller.ensemble.state import Stateful, by_home
from controller.settings import EnsembleSettings

MEMORY_DAYS = 14.0  # of a home's usual other loads
FIRST_DAYS = 0.5  # that the first guess of them counts for
FAINT_SUN = 0.02  # kW/m²; with no forecast this is all, and a yield is then the hour's mean
POOLED_SUN = 0.05  # an hour with less than this leans on the yield of the whole day
LEAST_EXPORT_KW = 0.2  # a home that has exported more has panels
EXPORT_FADES_DAYS = 30.0  # so that panels outlast a dull spell
CLEARNESS_KEEP = 0.5  # of the smoothed solar power, from slot to slot
CLEARNESS_FADES_H = 2.5  # over which today's sky gives way to the forecast
CLEARNESS_KW = 0.3  # keeps the ratio to the expected power sane at dawn
FIRST_LOAD_KW = 0.4  # a new home's other loads
FIRST_SPREAD_KW = 0.5  # their standard deviation
LOAD, SQUARE, SOLAR, SUN = range(4)
FIRST_HOUR = (FIRST_LOAD_KW, FIRST_LOAD_KW**2 + FIRST_SPREAD_KW**2, 0, 0)


class Meters(Stateful):
    """Arrays have a row for each building, and none unless a key asks for them."""

    key = "meters"
    _by_hour: Floats = by_home("by_hour", FIRST_HOUR, 24, 4, dtype=np.float32)  # fading means
    _days: Floats = by_home("days", FIRST_DAYS)
    _base_kw: Floats = by_home("base_kw", FIRST_LOAD_KW)  # the other loads in the dark
    export_kw: Floats = by_home("export_kw", 0.0)  # the most that it lately had to spare
    _solar_kw: Floats = by_home("solar_kw", 0.0, 2)  # in the last slots: seen, and expected

    def __init__(self, settings: EnsembleSettings, slot_s: int) -> None:
        self._slot_s, self.slot_h = slot_s, slot_s / HOUR_S
        self.peaks = Peaks(settings, slot_s)
        self.in_use = False

    def rows(self, homes: int) -> int:
        return homes * self.in_use

    def learn(self, slot: Slot, sun: float, covered: Bools) -> None:
        """`sun` is the forecast's, in kW/m². What a battery `covered` is no surplus."""
        start_s, slot_days = np.array([slot.time_s - self._slot_s]), self._slot_s / DAY_S
        heard, others_kw = slot.measured, np.where(slot.measured & ~covered, slot.others_kw, 0.0)
        load_kw, solar_kw = others_kw.clip(0), self._base_kw - others_kw
        expected_kw = self._usual_solar_kw(slice(None), start_s, np.array([sun]))[:, 0]
        latest_kw = heard[:, None] * np.column_stack([solar_kw.clip(0), expected_kw])
        self._solar_kw = CLEARNESS_KEEP * self._solar_kw + (1 - CLEARNESS_KEEP) * latest_kw

        self._days = np.minimum(self._days + heard * slot_days, MEMORY_DAYS)
        means = self._by_hour[:, hours_of_day(start_s)[0]]
        now = np.column_stack([load_kw, load_kw**2, solar_kw, np.full(heard.size, sun + FAINT_SUN)])
        means += (heard * self.slot_h / (self._days + 0.5))[:, None] * (now - means)
        self._base_kw += (
            (heard & (sun == 0)) * 2 * slot_days / self._days * (load_kw - self._base_kw)
        )
        self.export_kw = np.maximum(
            self.export_kw * np.exp(-slot_days / EXPORT_FADES_DAYS), -others_kw
        )
        self.peaks.learn(slot)

    def loads_kw(self, rows: Ints | slice, start_s: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the other loads, each (homes, slots)."""
        means = self._by_hour[rows][:, hours_of_day(start_s)]
        return means[..., LOAD], np.sqrt((means[..., SQUARE] - means[..., LOAD] ** 2).clip(0))

    def surplus_kw(self, rows: Ints | slice, start_s: Floats, sun: Floats) -> tuple[Floats, Floats]:
        """What the panels give, and what is left of that. The first slot is the one that begins."""
        seen_kw, expected_kw = self._solar_kw[rows].T
        clearer = (seen_kw - expected_kw) / (expected_kw + CLEARNESS_KW)
        fading = np.exp((start_s[0] - start_s) / HOUR_S / CLEARNESS_FADES_H)
        solar_kw = self._usual_solar_kw(rows, start_s, sun) * (1 + np.outer(clearer, fading))
        base_kw = self._base_kw[rows, None]
        solar_kw = np.minimum(solar_kw, self.export_kw[rows, None] + base_kw)
        return solar_kw, solar_kw - base_kw

    def _usual_solar_kw(self, rows: Ints | slice, start_s: Floats, sun: Floats) -> Floats:
        solar_kw, suns = np.moveaxis(self._by_hour[rows, :, SOLAR:], 2, 0)
        overall = solar_kw.clip(0).sum(axis=1) / suns.sum(axis=1).clip(1e-6)
        hours, pooled = hours_of_day(start_s), POOLED_SUN * (sun > 0)
        yields = (solar_kw[:, hours] + pooled * overall[:, None]) / (suns[:, hours] + pooled + 1e-6)
        has_panels = self.export_kw[rows, None] > LEAST_EXPORT_KW
        return np.asarray(has_panels * yields.clip(0) * (sun + FAINT_SUN))
