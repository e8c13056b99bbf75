"""Proportional fairness."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core import checks
from jaxwsr._core.arithmetic import log, tiny, total
from jaxwsr._core.arrays import Floats, Mask, array_module
from jaxwsr._core.checks import Numbers
from jaxwsr._objectives.base import ROUNDING, Concave, Pieces, Terms

# The logarithm is interpolated at this many rates on each side of the incumbent's, up to the
# factor ``exp(_REACH)`` away.
_KNOTS, _REACH = 9, 6.0
# The knots' centre is at least this share of the link's peak. HiGHS reads an entry below 1e-9 as 0,
# and would get the rate for nothing.
_FAINTEST = 1e-8


class ProportionalFair(Concave):
    """The weighted sum of logarithms ``Σ weights[k] ln rate[k]``, with rates in bit.

    Powers that leave a link of the sum without a rate count as infeasible.

    Args:
        weights: Nonnegative, ``[..., link]``. A link of weight 0 is left out of the sum.
    """

    _needs_every_rate = True

    def _value(self, rates: Numbers, power: Numbers = 0) -> Numbers:
        return self._logarithms(rates).sum(-1)

    def _size(self, rates: Floats) -> Numbers:
        return np.abs(self._logarithms(rates)).sum(-1)

    def _logarithmic_weight(self, links: int) -> Numbers:
        return (self.weights * np.ones(links)).sum(-1)

    @np.errstate(divide="ignore")
    def _logarithms(self, rates: Numbers) -> Numbers:
        xp = array_module(self, rates)
        return self.weights * xp.log(xp.where(self.weights > 0, rates, 1))

    def _check(self, live: Mask) -> None:
        weights = np.broadcast_to(self.weights, live.shape)
        remedy = "that link can have no rate, whose logarithm is -inf: give it the weight 0"
        checks.refuse("weights", weights, (weights > 0) & ~live, remedy)

    def _terms(self, power_unit: Floats, value_unit: Floats) -> Terms:
        return Terms(self.weights / value_unit)

    @staticmethod
    def _formula(terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
        logarithms = log(jnp.maximum(rates, tiny(rates)) / math.log(2))
        return total(terms.weight * logarithms), total(terms.weight * (1 + jnp.abs(logarithms)))

    def _pieces(self, peak: Floats, near: Floats, tolerance: Floats) -> Pieces:
        """Interpolate each logarithm, at knots that crowd around the incumbent's rate."""
        count, links = peak.shape
        centre = np.where(near > 0, np.maximum(near, _FAINTEST * peak), 1e-3 * peak)
        # A chord over the factor exp(d) errs by d² / 8.
        finest = np.sqrt(np.fmin(tolerance / self.weights.sum(1), 0.01))
        steps = np.geomspace(finest, _REACH, _KNOTS, axis=1)
        logs = np.hstack([-steps[:, ::-1], np.zeros((count, 1)), steps])
        knots = np.exp(logs)
        lengths = np.hstack([np.diff(knots, prepend=0), np.full((count, 1), np.inf)])
        slopes = np.hstack([2 / knots[:, :1], np.diff(logs) / np.diff(knots), 1 / knots[:, -1:]])
        worth = (self.weights[..., None] * slopes[:, None]).reshape(count, -1)
        needs = (centre[..., None] * np.eye(links)).repeat(slopes.shape[1], axis=2)
        return Pieces(needs, worth, np.zeros_like(worth), np.tile(lengths, links))

    def _ceiling(self, least: Floats, price: Floats, total: Floats) -> Floats:
        """Add ``(total - price @ rates) / level``, and water-fill. Any level gives a bound."""
        level = total / self.weights.sum(-1)
        for _ in range(least.shape[-1]):
            held = self.weights * level[..., None] < price * least
            lower = (total - (held * price * least).sum(-1)) / (~held * self.weights).sum(-1)
            level = np.where((lower > 0) & (lower < level), lower, level)
        rates = np.maximum(
            np.where(self.weights > 0, self.weights * level[..., None] / price, 0), least
        )
        terms, spent = self._logarithms(rates), (price * rates).sum(-1)
        size = np.abs(terms).sum(-1) + (total + spent) / level
        top: Floats = terms.sum(-1) + (total - spent) / level + ROUNDING * size
        return top
