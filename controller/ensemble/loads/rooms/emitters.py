"""What is assumed of a home before anything has been learned, by its emitter and its mass."""

from dataclasses import dataclass

from controller.ensemble.loads.rooms.physics import Each, Physics
from controller.settings import EnsembleSettings


@dataclass(frozen=True)
class Emitter:
    is_quick: Each
    curve_gain_per_k: Each  # the output that a heating curve adds for each K of setpoint
    curve_follows: Each  # the share of the heat into the structure that a curve makes up for
    least_thermostat_gain_per_k: Each  # a weaker answer to a step is a sign of a curve
    reset_h: Each  # of a typical PI thermostat


# At full output a floor's water runs about 10 K above the slab, a radiator's 25 K above the air.
SLOW = Emitter(
    is_quick=False,
    curve_gain_per_k=0.13,
    curve_follows=-0.4,
    least_thermostat_gain_per_k=0.5,
    reset_h=3.0,
)
QUICK = Emitter(
    is_quick=True,
    curve_gain_per_k=0.075,
    curve_follows=0.0,
    least_thermostat_gain_per_k=0.27,
    reset_h=1.2,
)
QUICK_SHARE = 0.25  # of four hours' warming, that a quick emitter gives in the first half hour

# The classes start from these, whose compressors are about half loaded at 2 °C. They are rounded
# from fits to simulated masonry and timber houses. Their names and order are stored.
SEEDS = {
    "floor": {"rise_k": 3.0, "room_lag_h": 3.8, "structure_lag_h": 11.0, "delay_h": 0.17},
    "radiator": {"rise_k": 2.1, "room_lag_h": 0.5, "structure_lag_h": 8.0, "delay_h": 0.12},
    "light_floor": {"rise_k": 9.0, "room_lag_h": 6.0, "structure_lag_h": 10.0, "delay_h": 0.3},
    "light_radiator": {"rise_k": 4.5, "room_lag_h": 1.1, "structure_lag_h": 3.5, "delay_h": 0.1},
}


def first_guess(emitter: str) -> int:
    """The number of the class that a home with this emitter starts in."""
    return list(SEEDS).index("floor" if emitter == "floor" else "radiator")


def cold_start(settings: EnsembleSettings, slot_h: float, seed: str | None = None) -> Physics:
    """Without `seed`, that of the configured emitter."""
    dynamics: dict[str, Each] = SEEDS[seed or list(SEEDS)[first_guess(settings.emitter)]]
    return Physics(slot_h, cop_per_k=settings.cop_per_k, **dynamics).configured(settings)


def emitter_of(physics: Physics) -> Emitter:
    soon_k, later_k = physics.warming_k((0.5, 4.0))
    return QUICK if soon_k > QUICK_SHARE * later_k else SLOW
