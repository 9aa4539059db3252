"""Shows what a tank's bookings will do. The plan knows nothing of them."""

from dataclasses import dataclass

import numpy as np

from controller.base import HOUR_S, Bools, Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.homes.wishes import Wishes
from controller.ensemble.loads.tanks.booked import IN_HAND_S, TIMES_NEEDED
from controller.ensemble.loads.tanks.hygiene import BEFORE_A_RETURN_S
from controller.settings import HotWaterSettings


@dataclass(frozen=True)
class TankPreview:
    slot: Slot
    settings: HotWaterSettings
    rise_k_h: float
    is_booked: Bools  # its present setpoint is a booking's

    def __call__(self, row: int, wishes: Wishes, time_s: Floats, course: Floats) -> int:
        """Changes the setpoints and the temperatures, (2, slots). Returns the first such slot."""
        settings, booked_c = self.settings, np.full(time_s.size, np.nan)
        bookings = () if wishes.opt_out else wishes.bookings
        for each in bookings:
            if each.is_a_holiday(wishes.own, wishes.cools):
                rests = (time_s >= each.start_s) & (time_s < each.end_s - BEFORE_A_RETURN_S)
                booked_c[rests] = settings.min_c
        for each in bookings:
            if each.tank_min_c and each.tank_min_c >= settings.min_c:
                top_c = max(settings.max_c, each.tank_min_c + 1)
                needed_s = HOUR_S * (top_c - settings.min_c) / self.rise_k_h
                begins_s = each.start_s - TIMES_NEEDED * needed_s - IN_HAND_S
                heats = (time_s >= begins_s) & (time_s < each.end_s)
                booked_c[heats] = np.fmax(booked_c[heats], top_c)
        if self.is_booked[row] or (wishes.opt_out and not self.slot.roster.opt_out[row]):
            booked_c = np.nan_to_num(booked_c, nan=settings.normal_c)
        differs = np.append(~np.isnan(booked_c) & ~np.isnan(course[0]), True)
        first = int(differs[1:].argmax()) + 1
        course[0, first:] = np.where(differs[:-1], booked_c, course[0])[first:]
        course[1, first:] = np.nan
        return first
