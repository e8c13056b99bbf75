"""The host's view of links that exclude each other. All arrays have the instance axis first."""

import numpy as np

from jaxwsr._core.arrays import Floats, Mask


def cliques(rivals: Mask, merit: Floats) -> Mask:
    """Divide the links into groups of mutual rivals, and return ``[instance, link, clique]``.

    The best link goes first, and each joins the first group that it fits, so that the good links
    share few groups.
    """
    instance = np.arange(len(rivals))
    fits, member = np.ones_like(rivals), np.zeros_like(rivals)
    for link in np.argsort(-merit, axis=1, kind="stable").T:
        clique = fits[instance, link].argmax(1)
        member[instance, link, clique] = True
        fits[instance, :, clique] &= rivals[instance, link]
    return member


def without_losers(rivals: Mask, power: Floats, merit: Floats) -> Floats:
    """Of two rivals that both transmit, silence the one of less merit."""
    rank = np.where(power > 0, 1 + merit.argsort(1).argsort(1), 0)
    return np.where((rivals * rank[:, None]).max(2) > rank, 0, power)
