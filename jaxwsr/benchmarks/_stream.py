"""Random numbers that are the same under every version of NumPy.

NumPy keeps the raw bits of a seeded generator fixed, but not what its distributions make of them.
"""

from collections.abc import Sequence

import numpy as np

from jaxwsr._core.arrays import Floats
from jaxwsr._core.checks import Numbers

Shape = int | tuple[int, ...]


class Stream:
    """Distributions from the raw bits of PCG64. Points in the plane are complex numbers."""

    def __init__(self, key: Sequence[int]) -> None:
        self._bits = np.random.PCG64(np.random.SeedSequence(key))

    def uniform(self, shape: Shape, low: float = 0.0, high: float = 1.0) -> Floats:
        steps = self._bits.random_raw(shape) >> np.uint64(12)
        return low + (high - low) * ((steps + 0.5) * 2.0**-52)

    def fading(self, shape: Shape) -> Floats:
        """Return the power gains of Rayleigh fading, which are exponential with mean 1."""
        return -np.log(self.uniform(shape))

    def normal(self, shape: Shape) -> Floats:
        """Return standard normal numbers, by the method of Box and Muller."""
        numbers: Floats = np.sqrt(2 * self.fading(shape)) * self.direction(shape).real
        return numbers

    def shadowing(self, shape: Shape, deviation_db: float) -> Floats:
        return 10 ** (deviation_db / 10 * self.normal(shape))

    def direction(self, shape: Shape) -> Numbers:
        return np.exp(2j * np.pi * self.uniform(shape))

    def in_square(self, shape: Shape, low: float, high: float) -> Numbers:
        return self.uniform(shape, low, high) + 1j * self.uniform(shape, low, high)
