"""Settings for the beams of a downlink."""

import numpy as np

from jaxwsr.benchmarks._stream import Stream
from jaxwsr.benchmarks._units import Arguments


def beams(stream: Stream, count: int, users: int) -> Arguments:
    """The MISO downlink of learning papers (GitHub: lpkg/WMMSE-deep-unfolding).

    As many antennas as users, with CN(0, 1) channels, noise 1 and a total power of 10 dB.
    """
    shape = count, users, users
    channels = np.sqrt(stream.fading(shape)) * stream.direction(shape)
    return {"channels": channels, "noise": 1.0, "total_power": 10.0}


def strong_beams(stream: Stream, count: int, users: int) -> Arguments:
    """The MISO downlink at a high SNR (GitHub: AI4Finance-Foundation/RLSolver).

    As many antennas as users, with CN(0, 1) channels, noise 1 and a total power of 20 dB.
    """
    return beams(stream, count, users) | {"total_power": 100.0}
