"""The prices that are known, and an estimate of those that are not."""

from dataclasses import dataclass, field

import numpy as np

from controller.base import DAY_S, HOUR_S, Floats, nothing

KEEP_DAYS = 9  # of past prices, from which unknown ones are forecast
MOST_KEPT = 100_000  # intervals, which bounds the memory
WEIGHT_OF_EACH_DAY_BACK = 0.7
# Fitted to the Belgian prices of the winter months of 2024.
LAST_HOURS_S = 3 * HOUR_S  # of the known prices, which show how unusual they are
UNUSUAL_FADES_S = 18 * HOUR_S  # over which the forecast returns to the usual


@dataclass(frozen=True)
class Prices:
    """Intervals of any length, in order and without overlap. A gap is an unknown price."""

    start_s: Floats = field(default_factory=nothing)
    end_s: Floats = field(default_factory=nothing)
    per_mwh: Floats = field(default_factory=nothing)
    currency: str = "EUR"

    def __len__(self) -> int:
        return self.start_s.size

    def at(self, time_s: Floats) -> Floats:
        """The price at each moment; NaN where there is none."""
        if not len(self):
            return np.full(time_s.shape, np.nan)
        index = np.searchsorted(self.start_s, time_s, side="right") - 1
        return np.where((index >= 0) & (time_s < self.end_s[index]), self.per_mwh[index], np.nan)

    def updated(self, new: "Prices") -> "Prices":
        """These prices with the new ones added, and put in their place where they overlap."""
        edges_s = np.unique(np.concatenate([self.start_s, self.end_s, new.start_s, new.end_s]))
        start_s, end_s = edges_s[:-1], edges_s[1:]
        price = new.at(start_s)
        price = np.where(np.isnan(price), self.at(start_s), price)
        known = ~np.isnan(price)
        return Prices(start_s[known], end_s[known], price[known], new.currency)

    def since(self, time_s: float) -> "Prices":
        """Those that end later, up to the most that are kept."""
        keep = np.flatnonzero(self.end_s > time_s)[:MOST_KEPT]
        return Prices(self.start_s[keep], self.end_s[keep], self.per_mwh[keep], self.currency)

    def means(self, start_s: Floats, length_s: float) -> Floats:
        """The mean price of each window over its known part; NaN where no part is known."""
        if not len(self):
            return np.full(start_s.shape, np.nan)
        edges_s = np.stack([self.start_s, self.end_s], axis=1).ravel()

        def integral(rate: Floats) -> Floats:
            total = np.cumsum(rate * (self.end_s - self.start_s))
            running = np.concatenate([[0.0], np.repeat(total, 2)[:-1]])
            until = np.interp([start_s, start_s + length_s], edges_s, running)
            return np.asarray(until[1] - until[0])

        known_s = integral(np.ones(len(self)))
        return integral(self.per_mwh) / np.where(known_s > 1e-3, known_s, np.nan)

    def estimated(self, start_s: Floats, length_s: float) -> Floats:
        """`means`, with each gap filled from the same time on the days before.

        A spell of wind or calm outlasts midnight, so what was unusual about the last known hours
        fades only slowly.
        """
        price = self.means(start_s, length_s)
        if not np.isnan(price).any():
            return price
        end_s = float(self.end_s[-1])
        last_s = np.array([end_s - LAST_HOURS_S])
        unusual = np.nan_to_num(
            self.means(last_s, LAST_HOURS_S) - self._usual(last_s, LAST_HOURS_S)
        )
        fading = (start_s >= end_s) * np.exp(-np.abs(start_s - end_s) / UNUSUAL_FADES_S)
        return np.where(np.isnan(price), self._usual(start_s, length_s) + unusual * fading, price)

    def _usual(self, start_s: Floats, length_s: float) -> Floats:
        days_back = np.arange(1, KEEP_DAYS + 1)[:, None]
        earlier = self.means(start_s - days_back * DAY_S, length_s)
        weight = ~np.isnan(earlier) * WEIGHT_OF_EACH_DAY_BACK**days_back
        # With no earlier day to go by, the faint overall mean is all that is left.
        total = np.nansum(earlier * weight, axis=0) + 1e-9 * self.per_mwh.mean()
        return np.asarray(total / (weight.sum(axis=0) + 1e-9))

    def gap_s(self, time_s: float) -> float:
        """How long ago the last known price ended: 0 while one holds, infinite if none ever did."""
        begun = np.searchsorted(self.start_s, time_s, side="right")
        return max(time_s - float(self.end_s[begun - 1]), 0.0) if begun else np.inf
