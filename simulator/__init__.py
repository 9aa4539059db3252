"""Simulated heat-pump homes. To the controller this is an outside program on the broker."""
