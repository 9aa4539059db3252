"""The three modes, and where their setpoints lie.

A slow floor needs a setpoint beyond the band to stay fully on or off. Radiators reach their
setpoint, so theirs lie at the band's edges, and the thermostat does the fine work.
"""

MODES = ("coast", "normal", "boost")
COAST, NORMAL, BOOST = range(3)

BOOST_ABOVE_BAND_K = {"floor": 0.5, "radiator": -0.1}
OFF_BELOW_BAND_K, EDGE_BELOW_BAND_K = 1.0, 0.1


def coasts_at_edge(emitter: str, setbacks: bool) -> bool:
    """Setbacks move the edge, and one chain can only serve them all if coasting means "off"."""
    return emitter == "radiator" and not setbacks
