"""What can be wrong with a home's rooms."""

from controller.ensemble.watchdog.ailments import Ailment

NO_POWER = Ailment(
    "no_power",
    "no_power",
    "buildings that should run or stand by, and draw no power",
    "The unit should run or stand by, and draws no power.",
)
COLD = Ailment(
    "cold", "cold", "buildings that stay under their band", "The room stays under its comfort band."
)
WARM = Ailment(
    "warm",
    "warm",
    "cooled buildings that stay over their band",
    "The room stays over its comfort band.",
)
FROZEN = Ailment(
    "frozen", "frozen", "buildings whose temperature is stuck", "Its room sensor seems to be stuck."
)
SUSPECT = Ailment(
    "suspect",
    "suspect",
    "buildings whose readings do not fit the others'",
    "Its readings do not fit those of the other homes.",
)
OVERHEATED = Ailment(
    "overheated",
    "overheated",
    "buildings that are heated far above their band",
    "The room is far above its band, and the unit goes on heating.",
)
OVERCOOLED = Ailment(
    "overcooled",
    "overcooled",
    "buildings that are cooled far below their band",
    "The room is far below its band, and the unit goes on cooling.",
)
NOT_FOLLOWING = Ailment(
    "not_following",
    "not_following",
    "buildings that report a setpoint which they were not sent",
    "The thermostat does not take its setpoints.",
)
NO_SETPOINT = Ailment(
    "no_setpoint_c",
    "reading",
    "buildings that have stopped sending setpoint_c",
    "It no longer tells its setpoint, so a turn of the dial goes unseen.",
)
NO_ROOM = Ailment(
    "no_indoor_c",
    "reading",
    "buildings that have stopped sending indoor_c",
    "It no longer tells the room's temperature, so only its tank is steered.",
)
LATE = Ailment(
    "late",
    "booking",
    "buildings that will not reach a booked temperature in time",
    "The room will not reach the booked temperature in time.",
)
DEVICE = Ailment(
    "device",
    "device",
    "buildings whose devices cannot be written to",
    "Its device cannot be written to.",
)
