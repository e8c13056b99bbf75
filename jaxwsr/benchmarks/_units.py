"""The units and the geometry that the settings share."""

from typing import Any

import numpy as np

from jaxwsr._core.arrays import Floats
from jaxwsr._core.checks import Numbers

# A setting's channels: the arguments of `Network` and perhaps "weights". Those that are arrays have
# the channel as their first axis.
Arguments = dict[str, Any]


def from_db(level: Numbers) -> Numbers:
    return 10 ** (level / 10)


def watts(dbm: float) -> float:
    return float(from_db(dbm - 30))


def distances(rx: Numbers, tx: Numbers) -> Floats:
    """Return ``[..., rx, tx]`` for points given as complex numbers."""
    apart: Floats = np.abs(rx[..., :, None] - tx[..., None, :])
    return apart
