"""The least weighted rate."""

from typing import Self

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats, array_module
from jaxwsr._core.checks import Numbers
from jaxwsr._objectives.base import IGNORE, ROUNDING, Concave, Minimum, Pieces, Terms


class MinRate(Minimum, Concave):
    """The least weighted rate ``min weights[k] rate[k]``, in bit.

    Args:
        weights: Nonnegative, ``[..., link]``. A link of weight 0 is left out of the minimum.
    """

    @classmethod
    def from_profile(cls, profile: ArrayLike) -> Self:
        """Return the objective whose optimum is the largest t with ``rate >= t * profile``.

        Example:
            >>> MinRate.from_profile([0.5, 0.25, 0.0]).weights
            array([2., 4., 0.])
        """
        return cls(profile_weights("profile", profile))

    def _value(self, rates: Numbers, power: Numbers = 0) -> Numbers:
        return self._least(self.weights * rates)

    @classmethod
    def _formula(cls, terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
        value = cls._across(terms, terms.weight * rates)
        return value, value

    def _pieces(self, peak: Floats, near: Floats, tolerance: Floats) -> Pieces:
        top = self._value(peak)[:, None]
        needs = np.where(self.weights > 0, top / self.weights, 0)
        return Pieces(needs[..., None], top, -np.ones_like(top), np.full_like(top, 2))

    def _ceiling(self, least: Floats, price: Floats, total: Floats) -> Floats:
        """For the value t, any set of links needs ``t / w`` each, and the others their least.

        The best set is that of the links whose least rate is worth less than t.
        """
        assured = self.weights * least
        rising = (assured[:, None] <= assured[..., None]) & (self.weights > 0)[:, None]
        left = total[..., None] - np.where(rising, 0, (price * least)[..., None, :]).sum(-1)
        slope = np.where(rising, (price / self.weights)[..., None, :], 0).sum(-1)
        top: Floats = np.where(slope > 0, np.maximum(left, 0) / slope, np.inf).min(-1)
        return top * (1 + ROUNDING)


def profile_weights(name: str, profile: ArrayLike) -> Numbers:
    """Return the weights under which a minimum is largest along the ray through ``profile``."""
    shares = checks.nonnegative(name, profile, IGNORE)
    return (shares > 0) / array_module(shares).where(shares > 0, shares, 1)
