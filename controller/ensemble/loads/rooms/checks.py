"""Is each room in its band, or getting there? Does power come when heat is asked for?"""

import numpy as np

from controller.base import HOUR_S, Bools, Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.state import Stateful, by_home, by_mode
from controller.ensemble.watchdog.following import Asked, Following
from controller.ensemble.watchdog.timer import Timer

COLD_K = 1.0  # under the band
COOL_K = 0.5  # a thermostat's deadband explains no more than this
COOL_PACE = 1 / 6  # so that a cool room is named after six hours
SLOWEST_RECOVERY_K_H = 0.2  # from a holiday, or up to a band that was raised
RECOVERY_DIP_K = 0.1  # by which a fine sensor may flicker
IDLE_DUTY = 0.04  # of the rated power: a standby or a circulation pump
ASKING_K = 0.6  # this far under its setpoint, even a wide deadband calls for heat
STANDBY_KNOWN_H = 3.0  # of seeing a standby, after which no power at all is a blown fuse
STANDBY_MEMORY_H = 24.0
HOT_K = 2.0  # over both the band and the setpoint
HEATING_DUTY = 0.4  # the sun may overheat a room, but this much power must not
ROUNDING_K = 0.55  # of a thermostat that takes whole degrees


class RoomChecks(Stateful):
    key = "watchdog.rooms"
    _standby_h: Floats = by_mode("standby_h", 0.0)  # at a standby, less the hours at nothing
    _wished_c: Floats = by_home("wished_c", np.inf)  # the lower bound, without the schedule
    # The least that a room on its way up should be.
    _recovering_c: Floats = by_home("recovering_c", np.inf)

    def __init__(self, slot_s: int) -> None:
        self._slot_h = slot_h = slot_s / HOUR_S
        self.cold = Timer(f"{self.key}.cold", slot_h)
        self.overheated = Timer(f"{self.key}.overheated", slot_h)
        self.unanswered = Timer(f"{self.key}.unanswered", slot_h)
        self.dead = Timer(f"{self.key}.dead", slot_h)
        self.following = Following(f"{self.key}.following", slot_h, ROUNDING_K)

    @property
    def no_power(self) -> Bools:
        return self.unanswered.expired | self.dead.expired

    def update(self, slot: Slot, fresh: Bools, asked: Asked, hidden_k: Floats) -> None:
        """`hidden_k` is how far a coarse sensor may lie from its room."""
        roster = slot.roster
        theirs = asked.manual | roster.opt_out
        setpoint_c = np.where(np.isnan(slot.setpoint_c) & ~theirs, asked.sent_c, slot.setpoint_c)
        self._check_the_band(slot, fresh, theirs, hidden_k)

        heats, duty = fresh & slot.serves_rooms, np.sum(slot.rooms_kw, axis=0) / roster.rated_kw
        # A curve's setpoint is no room temperature, and least of all on a holiday.
        asked_c = np.where(roster.booked, np.minimum(setpoint_c, roster.normal_c), setpoint_c)
        asking = heats & (asked_c - slot.indoor_c > ASKING_K + hidden_k)
        idle = slot.power_kw < IDLE_DUTY * roster.rated_kw
        self.unanswered.count(asking & idle, (fresh & (duty >= IDLE_DUTY)) | ~slot.serves_rooms)
        self._check_the_standby(slot, fresh, idle)

        hot = slot.indoor_c - hidden_k > np.fmax(roster.comfort_max_c, setpoint_c) + HOT_K
        unknown = theirs & np.isnan(setpoint_c)
        self.overheated.count(heats & hot & (duty > HEATING_DUTY) & ~unknown, ~(heats & hot))
        judged = heats & ~roster.opt_out & ~roster.devices.mapped
        self.following.update(slot.setpoint_c, slot.own_c, asked, judged)

    def _check_the_standby(self, slot: Slot, fresh: Bools, idle: Bools) -> None:
        """This shows a dead unit also while no heat is asked for. Some meters show no standby."""
        nothing, standby_h = fresh & (slot.power_kw == 0), self._standby_h
        dead = nothing & slot.serves_rooms & (standby_h >= STANDBY_KNOWN_H)
        self.dead.count(dead, (fresh & ~nothing) | ~slot.serves_rooms)
        change_h = self._slot_h * np.select([nothing, fresh & idle], [-1, 1], 0)
        self._standby_h = (standby_h + change_h).clip(-STANDBY_MEMORY_H, STANDBY_MEMORY_H)

    def _check_the_band(self, slot: Slot, fresh: Bools, theirs: Bools, hidden_k: Floats) -> None:
        """Occupants may ask for less than the band, and a room then gets time to come back."""
        roster = slot.roster
        dial_c = np.where(theirs, np.nan_to_num(slot.setpoint_c, nan=-np.inf), np.inf)
        wished_c = np.minimum(roster.comfort_min_c - slot.set_back_k, dial_c)
        wished_c = np.where(slot.serves_rooms, wished_c, -np.inf)
        raised = wished_c > self._wished_c
        behind_c = slot.indoor_c - RECOVERY_DIP_K - 2 * hidden_k
        rising_c = self._recovering_c + SLOWEST_RECOVERY_K_H * self._slot_h
        self._recovering_c = np.where(raised, behind_c, np.fmax(rising_c, behind_c))
        self._wished_c = wished_c

        below_k = np.minimum(roster.lower_c(slot.time_s), wished_c) - slot.indoor_c
        self._recovering_c[below_k <= 0] = np.inf
        on_its_way = slot.indoor_c >= self._recovering_c
        pace = np.select([below_k > COLD_K, below_k > COOL_K + hidden_k], [1.0, COOL_PACE], 0.0)
        pace *= fresh & ~on_its_way
        self.cold.count(pace, fresh & (on_its_way | (below_k <= COOL_K + hidden_k)))
