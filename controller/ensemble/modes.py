"""The three modes, and where their setpoints lie."""

MODES = ("coast", "normal", "boost")
COAST, NORMAL, BOOST = range(3)

COAST_BELOW_BAND_K = 1.0
# A slow floor needs a setpoint beyond the band to stay fully on. Radiators would reach it.
BOOST_ABOVE_BAND_K = {"floor": 0.5, "radiator": -0.2}
