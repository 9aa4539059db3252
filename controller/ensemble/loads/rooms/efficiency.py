"""What output costs. A heat pump needs hotter water to give more heat, so its COP falls.

    duty = output · (1 + b · output) / (1 + b),    b = droop / (1 − droop)

Duty and output are electric power and heat, each as a share of its value at full speed. The droop
is the share of its COP that the unit would lose from idle to full speed. Below its lowest speed a
unit runs in pulses, and gains nothing more.
"""

import numpy as np

from controller.base import Floats

LOWEST_OUTPUT = 0.3


def duty_of(output: Floats, droop: Floats | float) -> Floats:
    return output * (1 - droop + droop * np.maximum(output, LOWEST_OUTPUT))


def output_of(duty: Floats, droop: Floats | float) -> Floats:
    flat = 1 - droop
    modulating = 2 * duty / (flat + np.sqrt(flat**2 + 4 * droop * duty))
    return np.asarray(np.minimum(modulating, duty / (flat + droop * LOWEST_OUTPUT)))


def marginal_duty(output: Floats, droop: Floats | float) -> Floats:
    """What a little more output costs, smoothed across the lowest speed."""
    return (duty_of(output + 0.1, droop) - duty_of(output - 0.1, droop)) / 0.2
