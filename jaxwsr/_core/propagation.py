"""Path loss that both the random channels and the benchmarks use."""

import numpy as np

from jaxwsr._core.arrays import Floats


def itu1411_gain(distance: Floats) -> Floats:
    """Return the median line-of-sight gain of ITU-R P.1411 at 2.4 GHz, for antennas 1.5 m high."""
    wavelength, height = 2.998e8 / 2.4e9, 1.5
    breakpoint_distance = 4 * height**2 / wavelength
    # The recommendation's median loss is 6 dB more than its lower bound.
    gain_at_breakpoint = (wavelength**2 / (8 * np.pi * height**2)) ** 2 * 10**-0.6
    exponent = np.where(distance > breakpoint_distance, -4, -2)
    gain: Floats = gain_at_breakpoint * (distance / breakpoint_distance) ** exponent
    return gain
