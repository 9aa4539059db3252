"""What can be wrong with a home's tank."""

from controller.ensemble.watchdog.ailments import Ailment

NOT_WARMING = Ailment(
    "tank_not_warming",
    "hot_water",
    "tanks that do not get warm",
    "The tank does not get warm, or its sensor has fallen out.",
)
DEVICE = Ailment(
    "tank_device",
    "hot_water",
    "tanks whose devices cannot be written to",
    "The tank cannot be written to.",
)
STALE = Ailment("tank_stale", "hot_water", "silent tanks", "The tank's readings have stopped.")
FROZEN = Ailment(
    "tank_frozen",
    "hot_water",
    "tanks whose temperature is stuck",
    "The tank's sensor seems to be stuck.",
)
SUSPECT = Ailment(
    "tank_suspect",
    "hot_water",
    "tanks whose warming does not match their hot_water_kw",
    "The tank's warming does not match its power. It may have another source of heat.",
)
NOT_FOLLOWING = Ailment(
    "tank_not_following",
    "hot_water",
    "tanks that report a setpoint which they were not sent",
    "The tank does not take its setpoints.",
)
HYGIENE = Ailment(
    "hygiene",
    "hygiene",
    "tanks that have not been seen at hygiene_c within hygiene_days",
    "The tank is overdue for a disinfection.",
)
NO_SETPOINT = Ailment(
    "no_tank_setpoint_c",
    "reading",
    "buildings that have stopped sending tank_setpoint_c",
    "It no longer tells the tank's setpoint, so a change of that goes unseen.",
)
LATE = Ailment(
    "tank_late",
    "booking",
    "tanks that will not reach a booked temperature in time",
    "The tank will not reach the booked temperature in time.",
)
