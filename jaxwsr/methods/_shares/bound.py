"""The share bound on a box of powers, in float64 on the host.

With ``T = I + g p``, all that a receiver hears, the sum rate is ``Σ w log T - Σ w log I``. Take any
shares ``α >= 0`` whose row i adds up to ``w_i``, and whose column k adds up to ``w_k``. Then::

    sum rate = Σ_i [ Σ_k α_ik log T_k - w_i log I_i ]

and each bracket can be maximised alone. By Jensen's inequality, for any ``R_ik > 0``::

    Σ_k α_ik log T_k  <=  Σ_k α_ik log R_ik + w_i log Σ_k (α_ik / w_i) T_k / R_ik

That leaves the logarithm of a ratio of two affine functions, which is largest at a corner. R is T
at a point that each bracket has for itself. Any shares and any points give a true bound.
"""

from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import EPS, Floats
from jaxwsr._core.checks import Numbers


class Gains(NamedTuple):
    """An instance, for ``T = 1 + heard @ p`` and ``I = 1 + cross @ p``, with its weights."""

    heard: Numbers
    cross: Numbers
    weight: Numbers


class Sharing(NamedTuple):
    """A box of powers, and what its bound is taken at.

    Attributes:
        shares: ``[bracket, receiver]``, α.
        points: ``[bracket, link]``.
    """

    low: Numbers
    high: Numbers
    shares: Numbers
    points: Numbers


def share_bound(gains: Gains, sharing: Sharing) -> Floats:
    """Bound the sum rate over each box of a flat batch. NaN is no information."""
    heard, cross, weight = gains
    low, high, shares, points = sharing
    mix = shares / shares.sum(2, keepdims=True)
    shares = weight[..., None] * mix
    reference = 1 + points @ heard.mT
    ratio = _largest_ratio(mix / reference, heard, cross, low, high)
    logs, brackets = (shares * np.log(reference)).sum((1, 2)), weight * np.log(ratio)

    # What a column lacks, or has too much, is charged at the worse end of its T.
    least, most = (np.log1p(np.einsum("nkj,nj->nk", heard, end)) for end in (low, high))
    unshared = weight - shares.sum(1)
    rest = (unshared * np.where(unshared > 0, most, least)).sum(1)
    size = logs + (np.abs(brackets) + (weight + shares.sum(1)) * (1 + most)).sum(1)
    bound: Floats = logs + brackets.sum(1) + rest + 4 * (low.shape[1] + 16) * EPS * size
    return bound


def _largest_ratio(mix: Floats, heard: Floats, cross: Floats, low: Floats, high: Floats) -> Floats:
    """Return the largest ``mix[i] @ T / I[i]`` over the box, for each i.

    Where it is largest, the links that are at their highest are those with the best ratios of
    slopes. Rounding in that order acts like rounding in the slopes.
    """
    slope, width = mix @ heard, (high - low)[:, None]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        order = np.argsort(-slope / cross, axis=2)
    above = mix.sum(2) + np.einsum("nij,nj->ni", slope, low)
    below = 1 + np.einsum("nij,nj->ni", cross, low)
    more, louder = (np.take_along_axis(x * width, order, 2).cumsum(2) for x in (slope, cross))
    raised = ((above[..., None] + more) / (below[..., None] + louder)).max(2)
    largest: Floats = np.maximum(raised, above / below)
    return largest
