"""Divide links into groups that disturb each other little. Any partition gives a true bound."""

import numpy as np

from jaxwsr._core.arrays import Floats, Indices

# A cut that leaves one more group than needed must be this many times cheaper.
_EXTRA_GROUP = 10


def partition(direct: Floats, cross: Floats, size: int) -> list[Indices]:
    """Return groups of at most ``size`` links, by cutting a spectral order again and again.

    A cut costs what the sum rate at full power gains when the sides no longer hear each other.
    """
    links = len(direct)
    if links <= size:
        return [np.arange(links)]
    order = _spectral_order(direct, cross)
    direct, ordered = direct[order], cross[np.ix_(order, order)]
    left = np.arange(1, links)
    from_left, from_right = ordered.cumsum(1)[:, :-1], ordered[:, ::-1].cumsum(1)[:, -2::-1]
    heard = np.where(np.arange(links)[:, None] < left, from_left, from_right)
    gain = np.log1p(direct[:, None] / (1 + heard)).sum(0)
    gain -= np.log1p(direct / (1 + ordered.sum(1))).sum()
    groups = np.ceil(left / size) + np.ceil((links - left) / size)
    cut = left[np.argmin((gain + 1e-9) * _EXTRA_GROUP ** (groups - groups.min()))]
    return [
        order[side][group]
        for side in (slice(cut), slice(cut, None))
        for group in partition(direct[side], ordered[side, side], size)
    ]


def _spectral_order(direct: Floats, cross: Floats) -> Indices:
    """Line links up so that neighbours hear each other most, by the Fiedler vector."""
    interference = 1 + cross.sum(1)
    harm = (direct / (direct + interference) / interference)[:, None] * cross
    coupling = np.sqrt(harm + harm.T)
    laplacian = np.diag(coupling.sum(1)) - coupling
    # The added constant moves the constant eigenvector from the first place to the last.
    return np.argsort(np.linalg.eigh(laplacian + np.trace(laplacian))[1][:, 0], kind="stable")
