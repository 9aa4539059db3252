"""A home's rooms, which are steered by their thermostat's setpoint."""
