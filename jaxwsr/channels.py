"""Random channels in the settings that papers use.

Each function returns power gains ``[instance, rx, tx]``, for `jaxwsr.Network`. ``seed`` is a number
or a NumPy generator.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from jaxwsr._core import checks
from jaxwsr._core.propagation import itu1411_gain

__all__ = ["coupled", "itu1411", "rayleigh", "square"]

_Gains: TypeAlias = NDArray[np.float64]
_Seed: TypeAlias = int | np.random.Generator


def rayleigh(count: int, links: int, *, seed: _Seed = 0) -> _Gains:
    """Independent Rayleigh fading of mean gain 1. Papers use power 1, and noise 0.01 to 1."""
    count, links = _sizes(count, links)
    return np.random.default_rng(seed).exponential(size=(count, links, links))


def coupled(
    count: int, links: int, *, coupling: float = 0.25, fading: bool = True, seed: _Seed = 0
) -> _Gains:
    """Links in a row, with mean gain ``coupling ** abs(rx - tx)`` (Weeraddana et al. 2011)."""
    gains = rayleigh(count, links, seed=seed)
    position = np.arange(gains.shape[-1])
    mean: _Gains = checks.option("coupling", coupling) ** np.abs(position[:, None] - position)
    return mean * (gains if fading else np.ones_like(gains))


def square(count: int, links: int, *, side: float = 10.0, seed: _Seed = 0) -> _Gains:
    """Links of 1 to 2 m in a square, with gain ``distance ** -4`` (Qian et al. 2009).

    The paper uses 1 mW for each link and 0.1 µW of noise.
    """
    return _distances(count, links, side, 1.0, 2.0, seed) ** -4


def itu1411(count: int, links: int, *, side: float = 1000.0, seed: _Seed = 0) -> _Gains:
    """Links of 2 to 65 m in a square, with the line-of-sight path loss of ITU-R P.1411.

    The carrier is 2.4 GHz, antennas are 1.5 m high, and direct links gain 2.5 dB from them. A
    usual setting has 10 W for each link, 6.3e-14 W of noise and an SINR gap of 6 dB.
    """
    distance = _distances(count, links, side, 2.0, 65.0, seed)
    return itu1411_gain(distance) * 10 ** (0.25 * np.eye(distance.shape[-1]))


def _sizes(count: int, links: int) -> tuple[int, int]:
    return (
        int(checks.option("count", count, whole=True)),
        int(checks.option("links", links, 1, whole=True)),
    )


def _distances(
    count: int, links: int, side: float, shortest: float, longest: float, seed: _Seed
) -> _Gains:
    """Scatter transmitters over a square, each with its receiver in a random direction."""
    shape, side = _sizes(count, links), checks.option("side", side)
    rng = np.random.default_rng(seed)
    tx = rng.uniform(0, side, shape) + 1j * rng.uniform(0, side, shape)
    rx = tx + rng.uniform(shortest, longest, shape) * np.exp(2j * np.pi * rng.uniform(size=shape))
    distances: _Gains = np.abs(rx[:, :, None] - tx[:, None, :])
    return distances
