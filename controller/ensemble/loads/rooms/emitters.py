"""What is assumed of each kind of emitter before anything has been learned."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Emitter:
    room_lag_h: float
    curve_gain_per_k: float  # the output that a heating curve adds for each K of setpoint
    curve_follows: float  # the share of the heat into the structure that a curve makes up for
    least_thermostat_gain_per_k: float  # a weaker answer to a step is a sign of a curve
    reset_h: float  # of a typical PI thermostat
    recovery_k_h: float  # no room is taken to warm faster, whatever the model says


# At full output a floor's water runs about 10 K above the slab, a radiator's 25 K above the air.
EMITTERS = {
    "floor": Emitter(
        room_lag_h=3.0,
        curve_gain_per_k=0.13,
        curve_follows=-0.4,
        least_thermostat_gain_per_k=0.5,
        reset_h=3.0,
        recovery_k_h=1.0,
    ),
    "radiator": Emitter(
        room_lag_h=0.5,
        curve_gain_per_k=0.075,
        curve_follows=0,
        least_thermostat_gain_per_k=0.27,
        reset_h=1.2,
        recovery_k_h=3.0,
    ),
}
