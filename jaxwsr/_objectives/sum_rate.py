"""The weighted sum rate, and the same with a price on power."""

import dataclasses

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arithmetic import total
from jaxwsr._core.arrays import Floats
from jaxwsr._core.checks import Numbers
from jaxwsr._objectives.base import ROUNDING, Concave, Pieces, Terms, Weighted


class SumRate(Concave):
    """The weighted sum rate ``Σ weights[k] rate[k]``, in bit.

    Args:
        weights: Nonnegative, ``[..., link]``.
    """

    def _value(self, rates: Numbers, power: Numbers = 0) -> Numbers:
        return (self.weights * rates).sum(-1)

    @staticmethod
    def _formula(terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
        value = total(terms.weight * rates)
        return value, value

    def _pieces(self, peak: Floats, near: Floats, tolerance: Floats) -> Pieces:
        # Limits that never bind make the prices equal the weights, unless a constraint adds more.
        ones = np.ones_like(peak)
        return Pieces(peak[..., None] * np.eye(peak.shape[1]), self.weights * peak, -ones, 2 * ones)

    def _ceiling(self, least: Floats, price: Floats, total: Floats) -> Floats:
        """What the least rates leave goes to the link with the most weight for its price."""
        left = np.maximum(total - (price * least).sum(-1), 0)
        best = np.where(self.weights > 0, self.weights / price, 0).max(-1)
        top: Floats = self._value(least) + left * best
        return top * (1 + ROUNDING)


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class PricedRate(Weighted):
    """``Σ weights[k] rate[k] - cost[k] power[k]``, the inner problem of other methods."""

    _needs_power = True
    cost: Numbers

    def __init__(self, weights: ArrayLike, cost: ArrayLike) -> None:
        super().__init__(weights)
        vars(self)["cost"] = checks.nonnegative("cost", cost, "use 0 for free power")

    def _value(self, rates: Numbers, power: Numbers = 0) -> Numbers:
        return (self.weights * rates - self.cost * power).sum(-1)

    def _terms(self, power_unit: Floats, value_unit: Floats) -> Terms:
        terms = super()._terms(power_unit, value_unit)
        return terms._replace(cost=self.cost * power_unit / value_unit)

    @staticmethod
    def _formula(terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
        gain, expense = total(terms.weight * rates), total(terms.cost * power)
        return gain - expense, gain + expense
