"""The fleet in motion: all homes advance together, a slot at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator import heat_pump, heating_curve, house, meter, stratified_tank
from simulator import homes as plan
from simulator.cooling import COOL_MAX_C, COOL_MIN_C, RunningCoolers
from simulator.house_types import DAY_AIR, NIGHT_AIR
from simulator.inverter import InverterPumps
from simulator.occupants import TAP_RISE_K
from simulator.stratified_tank import StratifiedTanks
from simulator.sun import facade_irradiance_w_m2
from simulator.tank import START_BELOW_C, STOP_ABOVE_C, WATER_KWH_L_K, Tanks
from simulator.thermostat import Thermostats, without_curves
from simulator.units import DAY_S, STEP_H, STEP_S, STEPS_PER_SLOT, Bools, Floats, slots_of_week
from simulator.weather import Weather

SENSOR_NOISE_K = 0.04
KVAR_PER_KW = float(np.tan(np.arccos(heat_pump.POWER_FACTOR)))
SHORT_OF_FLOW_SPEED = 1.15  # a curve that asks for this much calls the heater in
REPORTED = ("indoor_c", "power_kw", "backup_kw", "reactive_kvar", "setpoint_c")
OF_A_TANK = ("hot_water_kw", "tank_c")
# What a step adds to a slot's record: as a mean over the slot, or as a sum.
MEANS = (
    *("power_kw", "backup_kw", "hot_water_kw", "immersion_kw", "reactive_kvar", "heat_kw"),
    "running",
)
MEANS_AT_THE_METER = ("household_kw", "solar_kw")
SUMS = ("below_kh", "above_kh", "starts", "tap_l", "cool_tap_l")


@dataclass(frozen=True)
class SlotRecord:
    """One slot. Powers are means over it, and temperatures are those at its end."""

    time_s: float  # its end
    outdoor_c: float
    sensor_c: Floats
    setpoint_c: Floats
    power_kw: Floats
    backup_kw: Floats  # for the rooms; the tank's part is in hot_water_kw
    hot_water_kw: Floats
    reactive_kvar: Floats
    tank_c: Floats
    tank_setpoint_c: Floats
    disinfecting: Bools
    heat_kw: Floats  # to the rooms, back-up heat included
    flow_c: Floats
    running: Floats  # the share of the slot
    cools: Bools
    reported: tuple[str, ...]
    # The rest is the truth, which no controller sees.
    indoor_c: Floats
    night_c: Floats
    surface_c: Floats
    lagged_outdoor_c: float  # that the heating curves go by
    below_kh: Floats
    above_kh: Floats
    starts: Floats
    released_kwh: Floats  # by the structure, as it cooled
    tank_released_kwh: Floats
    immersion_kw: Floats  # its part of hot_water_kw
    household_kw: Floats
    solar_kw: Floats
    tap_l: Floats  # of hot water, as mixed at the tap
    cool_tap_l: Floats  # for which the tank's outlet was below 40 °C

    @property
    def grid_kw(self) -> Floats:
        return self.power_kw + self.household_kw - self.solar_kw

    def telemetry(self) -> list[dict[str, Any]]:
        """What each home reports."""
        columns = {key: getattr(self, key).round(3).tolist() for key in self.reported}
        if "indoor_c" in columns:
            columns["indoor_c"] = self.sensor_c.tolist()
        columns["outdoor_c"] = [round(self.outdoor_c, 1)] * self.sensor_c.size
        if self.cools.any():
            columns["hvac_mode"] = np.where(self.cools, "cool", "heat").tolist()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


class _Setpoints:
    """A command holds until it expires, and then the home's own setpoint does."""

    def __init__(self, own_c: Floats, follows: float) -> None:
        self._own_c, self._follows = own_c, follows
        self._command_c, self._until_s = own_c, np.full(own_c.shape, -np.inf)

    def command(self, setpoint_c: Floats, valid_until_s: Floats | float) -> None:
        given = ~np.isnan(setpoint_c)
        ignored_k = (1 - self._follows) * (setpoint_c - self._own_c)
        self._command_c = np.where(given, setpoint_c - ignored_k, self._command_c)
        self._until_s = np.where(given, valid_until_s, self._until_s)

    def reset(self, homes: Bools, own_c: Floats) -> None:
        self._own_c, self._until_s = own_c, np.where(homes, -np.inf, self._until_s)

    def at(self, time_s: float) -> Floats:
        return np.where(time_s < self._until_s, self._command_c, self._own_c)


def outside_inputs(weather: Weather, time_s: Floats) -> Floats:
    """The inputs that all houses share, (times, inputs)."""
    now = weather.at(time_s)
    inputs = np.tile(house.still_inputs(0.0), (time_s.size, 1))
    inputs[:, house.OUTDOOR] = now.outdoor_c
    inputs[:, house.FACADES] = facade_irradiance_w_m2(time_s, now.solar_w_m2) / 1000
    return inputs


class Fleet:
    """Homes under their own thermostats, set to `own_c` unless a command is in force.

    `own_c` is (homes,), or (copies, homes) to run copies of the fleet on the same weather, draws
    and sensor noise.
    """

    def __init__(self, homes: plan.Homes, weather: Weather, start_s: float, own_c: Floats) -> None:
        self.homes, self.weather, self.time_s, self.own_c = homes, weather, start_s, own_c
        self.cools = np.full(own_c.shape, homes.spec.cooling)
        self._carry, self._feed = homes.houses.discretise(STEP_H)
        self._heat_feed = homes.mix_zones(self._feed)
        self._emitter_keeps = homes.emitter_keeps

        self.temperatures_c, heat_kw = self._settled()
        self.emitted_kw = heat_kw
        pumps = homes.pumps
        self._surface = plan.SURFACE_NODE[homes.spec.emitter]
        self._lagged_outdoor_c = float(weather.at(np.array([start_s])).outdoor_c[0])
        self._flow_c = self.temperatures_c[..., self._surface]
        full_kw = pumps.run(np.ones(own_c.shape), self._flow_c, self._lagged_outdoor_c).heat_kw
        self._thermostats = Thermostats(homes.tuning, (heat_kw / full_kw).clip(0, 1))
        cooling = (-heat_kw / homes.coolers.capacity_kw).clip(0, 1)
        self._cooling_thermostats = Thermostats(without_curves(homes.tuning), cooling)
        self._coolers = RunningCoolers(homes.coolers, own_c.shape)
        self._staging = heat_pump.Staging(pumps, own_c.shape)
        self.tanks = self._filled_tanks()
        self._running = np.ones(own_c.shape, dtype=bool)
        self._rooms = _Setpoints(own_c, homes.spec.follows)
        self._hot_water = _Setpoints(np.full(own_c.shape, homes.tank_normal_c), 1.0)
        self._day = -1
        # Faults that a study may switch on. A mixed tank is spared them.
        self.tripped = np.zeros(own_c.shape, dtype=bool)  # the unit draws and gives nothing
        self.leaking = np.zeros(own_c.shape, dtype=bool)  # its compressor runs, and gives no heat

    def command(self, setpoint_c: Floats, valid_until_s: Floats | float) -> None:
        """Set the thermostats. A home whose setpoint is NaN keeps what it had."""
        self._rooms.command(setpoint_c, valid_until_s)

    def switch(self, homes: Bools, own_c: Floats) -> None:
        """These units go from heating to cooling, or back, and to that mode's own setpoint."""
        self.cools, self.own_c = self.cools ^ homes, np.where(homes, own_c, self.own_c)
        self._rooms.reset(homes, self.own_c)

    def command_tanks(self, setpoint_c: Floats, valid_until_s: Floats | float) -> None:
        """Likewise. Only a whole home's tank takes notice."""
        self._hot_water.command(setpoint_c, valid_until_s)

    def advance(self, steps: int = STEPS_PER_SLOT) -> SlotRecord:
        """Run for `steps` thermostat steps: one slot, unless told otherwise."""
        before_c, before_kwh, homes = self.temperatures_c, self.tanks.stored_kwh, self.homes
        sums = {key: np.zeros(self.own_c.shape) for key in (*MEANS, *MEANS_AT_THE_METER, *SUMS)}
        for _ in range(steps):
            for key, part in self._step().items():
                sums[key] += part
        step, last_s = self._load_day(), self.time_s - STEP_S
        indoor_c = self.temperatures_c[..., DAY_AIR]
        cooling_k = before_c - self.temperatures_c
        step_k, spec = homes.tuning.sensor_step_k, homes.spec
        reported = REPORTED + OF_A_TANK * spec.has_tank + ("tank_setpoint_c",) * spec.whole_home
        reported += ("grid_kw",) * spec.has_meter
        return SlotRecord(
            time_s=self.time_s,
            outdoor_c=float(np.interp(self.time_s, self.weather.time_s, self.weather.outdoor_c)),
            sensor_c=_rounded(indoor_c + self._noise_k[step], step_k),
            setpoint_c=self._rooms.at(last_s),
            tank_c=_rounded(self.tanks.sensor_c, step_k) if homes.tanks else self.tanks.sensor_c,
            tank_setpoint_c=self._hot_water.at(last_s),
            disinfecting=self.tanks.disinfecting,
            flow_c=self._flow_c,
            cools=self.cools,
            reported=spec.as_reported(reported + spec.reports),
            indoor_c=indoor_c,
            night_c=self.temperatures_c[..., NIGHT_AIR],
            surface_c=self.temperatures_c[..., self._surface],
            lagged_outdoor_c=self._lagged_outdoor_c,
            released_kwh=(cooling_k * homes.houses.capacity_kwh_k).sum(axis=-1),
            tank_released_kwh=before_kwh - self.tanks.stored_kwh,
            **{key: total if key in SUMS else total / steps for key, total in sums.items()},
        )

    def _step(self) -> dict[str, Floats | Bools]:
        step = self._load_day()
        pumps, outdoor_c = self.homes.pumps, self._outdoor_c[step]
        demand, lagging = self._demand(self._rooms.at(self.time_s), step)
        speed, tank_kw, immersion_kw, defrosting, cool_tap_l = self._share_out(demand, step)

        output = pumps.run(speed, self.temperatures_c[..., self._surface], outdoor_c)
        if self.cools.any():
            room_c = self.temperatures_c[..., DAY_AIR]
            cooled = self._coolers.run(speed * self.cools, room_c, outdoor_c)
            pairs = zip(vars(cooled).values(), vars(output).values(), strict=True)
            output = heat_pump.Running(*(np.where(self.cools, *pair) for pair in pairs))
        running = speed + tank_kw > 0
        started = running & ~self._running
        standby_kw = pumps.standby_kw * ~self.tripped
        compressor_kw = (
            output.power_kw + standby_kw + (started & ~self.cools) * pumps.start_kwh / STEP_H
        )
        backup_on = self._staging.backup_on(lagging & ~self.tripped)
        backup_kw = backup_on * (pumps.backup_kw - immersion_kw).clip(0)
        heat_kw = output.heat_kw * ~(defrosting | self.leaking) + backup_kw
        self.emitted_kw = heat_kw + self._emitter_keeps * (self.emitted_kw - heat_kw)

        self.temperatures_c = (
            self._carried_c() + self._heat_feed * self.emitted_kw[..., None] + self._push_k[step]
        )
        indoor_c = self.temperatures_c[..., DAY_AIR]
        self._running, self._flow_c = running, output.flow_c
        self.time_s += STEP_S
        low_c = np.where(self.cools, COOL_MIN_C, self._lower_c[step // STEPS_PER_SLOT])
        high_c = np.where(self.cools, COOL_MAX_C, plan.DAY_MAX_C)
        return {
            "power_kw": compressor_kw + backup_kw + tank_kw + immersion_kw,
            "backup_kw": backup_kw,
            "hot_water_kw": tank_kw + immersion_kw,
            "immersion_kw": immersion_kw,
            "reactive_kvar": (compressor_kw + tank_kw) * KVAR_PER_KW,
            "heat_kw": heat_kw,
            "household_kw": self._household_kw[step],
            "solar_kw": self._solar_kw[step],
            "below_kh": np.maximum(low_c - indoor_c, 0) * STEP_H,
            "above_kh": np.maximum(indoor_c - high_c, 0) * STEP_H,
            "running": running,
            "starts": started,
            "tap_l": self._tap_l[step],
            "cool_tap_l": cool_tap_l,
        }

    def _share_out(self, demand: Floats, step: int) -> tuple[Floats, Floats, Floats, Bools, Floats]:
        """Advance the tanks, which come first.

        Returns the speed that is left for the rooms, the kW of the compressor and of the heater
        on the tank, which units defrost, and the litres that were drawn too cool.
        """
        tanks, homes, outdoor_c = self.tanks, self.homes, self._outdoor_c[step]
        speed, tap_l = self._staging.speed(demand * ~self.tripped), self._tap_l[step]
        week_slot = self._week_slots[step // STEPS_PER_SLOT]
        if not homes.spec.has_tank:
            return (
                speed,
                0 * speed,
                0 * speed,
                self._staging.defrosting(speed, outdoor_c),
                0 * speed,
            )
        if isinstance(tanks, Tanks):
            tank_kw, immersion_kw = tanks.step(self._draw_kwh[step], outdoor_c, week_slot)
            speed = np.minimum(speed, 1 - tank_kw / homes.pumps.rated_kw)
            cool_l = tap_l * (tanks.sensor_c < stratified_tank.USEFUL_C)
            return speed, tank_kw, immersion_kw, self._staging.defrosting(speed, outdoor_c), cool_l
        assert homes.tanks
        valve, immersion_kw = tanks.demand(self._hot_water.at(self.time_s), week_slot)
        valve, immersion_kw = valve & ~self.tripped, immersion_kw * ~self.tripped
        defrosting = self._staging.defrosting(np.where(valve, homes.tanks.speed, speed), outdoor_c)
        charge = tanks.running(outdoor_c)
        warms = valve & ~(defrosting | self.leaking)
        cool_l = tanks.step(charge.heat_kw * warms + immersion_kw, tap_l)
        return speed * ~valve, charge.power_kw * valve, immersion_kw, defrosting, cool_l

    def _filled_tanks(self) -> Tanks | StratifiedTanks:
        homes = self.homes
        if homes.tanks and isinstance(homes.pumps, InverterPumps):
            return StratifiedTanks(homes.tanks, homes.pumps, self.own_c.shape)
        rng = np.random.default_rng([homes.spec.seed, 6])
        initial_c = rng.uniform(START_BELOW_C, STOP_ABOVE_C, homes.spec.homes)
        return Tanks(homes.households.tank_l, homes.pumps, initial_c, homes.spec.legionella_slots)

    def _demand(self, setpoint_c: Floats, step: int) -> tuple[Floats, Bools]:
        """What each home's control asks of the compressor, and whether it asks for more."""
        outdoor_c = self._outdoor_c[step]
        error_k = setpoint_c - self.temperatures_c[..., DAY_AIR] - self._noise_k[step]
        demand, lagging = self._heating_demand(error_k, setpoint_c, outdoor_c)
        if self.cools.any():
            demand = np.where(self.cools, self._cooling_thermostats.demand(-error_k, 1.0), demand)
        return demand, lagging & ~self.cools

    def _heating_demand(
        self, error_k: Floats, setpoint_c: Floats, outdoor_c: float
    ) -> tuple[Floats, Bools]:
        homes = self.homes
        lagging = error_k > homes.pumps.backup_droop_k
        if homes.curves is None:
            return self._thermostats.demand(error_k, 1.0), lagging
        lag = STEP_H / heating_curve.OUTDOOR_LAG_H
        self._lagged_outdoor_c += lag * (outdoor_c - self._lagged_outdoor_c)
        flow_c = homes.curves.flow_c(setpoint_c, self._lagged_outdoor_c)
        by_curve = homes.curves.demand(flow_c, self.temperatures_c[..., self._surface], outdoor_c)
        lagging = np.where(homes.tuning.curve_only, by_curve > SHORT_OF_FLOW_SPEED, lagging)
        return self._thermostats.demand(error_k, by_curve), lagging

    def _carried_c(self) -> Floats:
        by_home = self.temperatures_c.reshape(-1, *self._carry.shape[:2]).swapaxes(0, 1)
        return (by_home @ self._carry.mT).swapaxes(0, 1).reshape(self.temperatures_c.shape)

    def _load_day(self) -> int:
        """Prepare all that no thermostat affects, a day at a time. Returns the step in the day."""
        day, second = divmod(int(self.time_s), DAY_S)
        if day != self._day:
            self._day = day
            middles_s = day * DAY_S + np.arange(STEP_S / 2, DAY_S, STEP_S)
            outside = outside_inputs(self.weather, middles_s)
            gains_kw, self._draw_kwh = self.homes.households.day(day)
            self._tap_l = self._draw_kwh / (WATER_KWH_L_K * TAP_RISE_K)
            self._week_slots = slots_of_week(middles_s[::STEPS_PER_SLOT])
            self._lower_c = self.homes.lower_c[self._week_slots]
            self._household_kw, self._solar_kw = 0 * gains_kw, 0 * gains_kw
            if (homes := self.homes).spec.has_meter:
                self._household_kw = meter.household_kw(homes.households, day)
                self._solar_kw = meter.solar_kw(homes.panels_kw, self.weather, homes.spec.seed, day)
            self._outdoor_c = outside[:, house.OUTDOOR]
            self._push_k = np.einsum("hij,tj->thi", self._feed, outside)
            self._push_k += self._feed[:, :, house.GAINS] * gains_kw[:, :, None]
            rng = np.random.default_rng([self.homes.spec.seed, 7, day])
            self._noise_k = rng.normal(0, SENSOR_NOISE_K, gains_kw.shape)
        return second // STEP_S

    def _settled(self) -> tuple[Floats, Floats]:
        """The temperatures and heat of homes that have long had the first day's mean weather."""
        inputs = outside_inputs(self.weather, self.time_s + np.arange(0.0, DAY_S, 900)).mean(axis=0)
        inputs[house.GAINS] = 0.5
        response = self.homes.houses.steady_response()
        unheated_c, rise_k_kw = response @ inputs, self.homes.mix_zones(response)
        heat_kw = (self.own_c - unheated_c[:, DAY_AIR]) / rise_k_kw[:, DAY_AIR]
        heat_kw = np.where(self.cools, heat_kw.clip(max=0), heat_kw.clip(0))
        return unheated_c + rise_k_kw * heat_kw[..., None], heat_kw


def _rounded(value_c: Floats, step_k: Floats) -> Floats:
    return np.asarray((np.round(value_c / step_k) * step_k).round(2))
