"""What mean rates are worth: as a number, as a linear program, and at most under one cut.

Each utility is concave and rising. Its arrays are ``[instance, link]``.
"""

import dataclasses
from typing import NamedTuple, Protocol

import numpy as np

from jaxwsr._search.protocol import Floats

# Covers the rounding of the short float64 formulas that bounds are made of, for 256 links.
ROUNDING = 1e-12
# The logarithm is interpolated at this many rates on each side of the incumbent's, up to the
# factor ``exp(_REACH)`` away.
_KNOTS, _REACH = 9, 6.0
# The knots' centre is at least this share of the link's peak. HiGHS reads an entry below 1e-9 as 0,
# and would get the rate for nothing.
_FAINTEST = 1e-8


class Pieces(NamedTuple):
    """The utility ``worth @ y``, for ``lower <= y <= upper`` with ``needs @ y <= rates``."""

    needs: Floats
    worth: Floats
    lower: Floats
    upper: Floats


class Utility(Protocol):
    def value(self, rates: Floats) -> Floats:
        """Return what these mean rates are worth."""

    def pieces(self, peak: Floats, near: Floats, tolerance: Floats) -> Pieces:
        """Return a linear model that is within the tolerance close to the rates ``near``.

        No link exceeds its ``peak``, which is positive.
        """

    def ceiling(self, least: Floats, price: Floats, total: Floats) -> Floats:
        """Bound the value of all ``rates >= least`` with ``price @ rates <= total``."""


@dataclasses.dataclass(frozen=True)
class Sum:
    """``Σ w r``."""

    weights: Floats

    def value(self, rates: Floats) -> Floats:
        value: Floats = (self.weights * rates).sum(-1)
        return value

    def pieces(self, peak: Floats, near: Floats, tolerance: Floats) -> Pieces:
        # Limits that never bind make the prices equal the weights, unless a constraint adds more.
        ones = np.ones_like(peak)
        return Pieces(peak[..., None] * np.eye(peak.shape[1]), self.weights * peak, -ones, 2 * ones)

    def ceiling(self, least: Floats, price: Floats, total: Floats) -> Floats:
        """What the least rates leave goes to the link with the most weight for its price."""
        left = np.maximum(total - (price * least).sum(-1), 0)
        best = np.where(self.weights > 0, self.weights / price, 0).max(-1)
        top: Floats = self.value(least) + left * best
        return top * (1 + ROUNDING)


@dataclasses.dataclass(frozen=True)
class Least:
    """``min w r`` over the links with a weight."""

    weights: Floats

    def value(self, rates: Floats) -> Floats:
        value: Floats = np.where(self.weights > 0, self.weights * rates, np.inf).min(-1)
        return value

    def pieces(self, peak: Floats, near: Floats, tolerance: Floats) -> Pieces:
        top = self.value(peak)[:, None]
        needs = np.where(self.weights > 0, top / self.weights, 0)
        return Pieces(needs[..., None], top, -np.ones_like(top), np.full_like(top, 2))

    def ceiling(self, least: Floats, price: Floats, total: Floats) -> Floats:
        """For the value t, any set of links needs ``t / w`` each, and the others their least.

        The best set is that of the links whose least rate is worth less than t.
        """
        assured = self.weights * least
        rising = (assured[:, None] <= assured[..., None]) & (self.weights > 0)[:, None]
        left = total[..., None] - np.where(rising, 0, (price * least)[..., None, :]).sum(-1)
        slope = np.where(rising, (price / self.weights)[..., None, :], 0).sum(-1)
        top: Floats = np.where(slope > 0, np.maximum(left, 0) / slope, np.inf).min(-1)
        return top * (1 + ROUNDING)


@dataclasses.dataclass(frozen=True)
class LogSum:
    """``Σ w ln r`` over the links with a weight."""

    weights: Floats

    def value(self, rates: Floats) -> Floats:
        value: Floats = self._terms(rates).sum(-1)
        return value

    def pieces(self, peak: Floats, near: Floats, tolerance: Floats) -> Pieces:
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

    def ceiling(self, least: Floats, price: Floats, total: Floats) -> Floats:
        """Add ``(total - price @ rates) / level``, and water-fill. Any level gives a bound."""
        level = total / self.weights.sum(-1)
        for _ in range(least.shape[-1]):
            held = self.weights * level[..., None] < price * least
            lower = (total - (held * price * least).sum(-1)) / (~held * self.weights).sum(-1)
            level = np.where((lower > 0) & (lower < level), lower, level)
        rates = np.maximum(
            np.where(self.weights > 0, self.weights * level[..., None] / price, 0), least
        )
        terms, spent = self._terms(rates), (price * rates).sum(-1)
        size = np.abs(terms).sum(-1) + (total + spent) / level
        top: Floats = terms.sum(-1) + (total - spent) / level + ROUNDING * size
        return top

    def _terms(self, rates: Floats) -> Floats:
        return self.weights * np.log(np.where(self.weights > 0, rates, 1))
