"""The weights at which equal SINRs suit a sum rate (Tan et al. 2011, Corollary 5.2).

In scaled units, the SINRs all equal ``1 / ρ`` at the powers ``x = (ρ I - F)⁻¹ v``, with
``F = cross / direct`` and ``v = 1 / direct``. Where x just meets the limit ``ℓ @ x <= 1``, it is
the right Perron vector of ``F + v ℓᵀ``, and ``y = (ρ I - Fᵀ)⁻¹ ℓ`` is the left one.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats
from jaxwsr._core.batch import page_size, pages
from jaxwsr._core.coupled import solve_coupled
from jaxwsr.models._base import refuse_tracers
from jaxwsr.models._limits import load_of
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network, require_network
from jaxwsr.models._network.scaled import scale


class PerronWeights(NamedTuple):
    """What `perron_weights` returns, with the batch's shape in front.

    Attributes:
        weights: ``[..., link]``, the products of the two Perron vectors' entries. They sum to 1.
        power: ``[..., link]``, the right Perron vector, scaled to meet the tightest limit.
        spectral_radius: Every link's SINR at those powers, after the SINR gap, is its reciprocal.
    """

    weights: Floats
    power: Floats
    spectral_radius: Floats


def perron_weights(network: Network) -> PerronWeights:
    """Return the weights of a sum rate for which the max-min fair powers are a stationary point.

    If equal SINRs maximise a weighted sum rate and meet only one limit, these are its weights (Tan
    et al. 2011, Corollary 5.2). The converse can fail: under strong interference, the same weights
    may gain from switching a link off, which `jaxwsr.solve` settles. Budgets, self-interference and
    SINR gaps count. Of limits that are equally tight, one is taken.

    Example:
        >>> found = perron_weights(Network([[1.0, 0.5], [0.5, 1.0]], noise=1, max_power=[1, 9]))
        >>> print(found.weights.round(3), found.power.round(3), found.spectral_radius.round(3))
        [0.75 0.25] [1. 1.] 1.5
    """
    require_network(network)
    refuse_tracers("perron_weights", network)
    network = network._checked()
    if network.listens_to is not None:
        raise ValueError("perron_weights needs one receiver for each link; leave out listens_to")
    for name in sorted(network._restrictions() - {"infinite gains"}):
        raise ValueError(f"perron_weights cannot honour {name}; leave it out")
    gains, least, most = network.gains, network.min_rate, network._limits.most()
    checks.refuse("gains", gains, np.isinf(gains), "links that exclude each other share no SINR")
    checks.refuse("min_rate", least, least > 0, "perron_weights takes none; leave it out")
    silent = "equal SINRs would all be 0; leave that link out"
    checks.refuse("the own gain", own := signals.own_gains(network), own == 0, silent)
    checks.refuse("the most power", most, most == 0, silent)

    shape, links = network.batch_shape, network.links
    weights, power = np.empty((2, math.prod(shape), links))
    radius = np.empty(len(power))
    for index in pages(len(power), page_size(links**2)):
        weights[index], power[index], radius[index] = _of_flat(network._take(shape, index))
    return PerronWeights(*(x.reshape(shape + x.shape[1:]) for x in (weights, power, radius)))


@np.errstate(all="ignore")
def _of_flat(network: Network) -> PerronWeights:
    unit = network._limits.most()
    data = scale(network, unit)
    coupling, alone = data.cross / data.direct[..., None], 1 / data.direct

    # Positive floats are ordered like their bit patterns, so each step settles one bit.
    bits = np.zeros(len(unit), np.int64)
    for bit in range(62, -1, -1):
        trial = (bits | 1 << bit).view(np.float64)
        power, exists = solve_coupled(coupling, alone, trial[:, None, None])
        enough = ~np.isfinite(trial) | (exists & (load_of(data.budget, power) <= 1))
        bits = np.where(enough, bits, trial.view(np.int64))
    radius = (bits + 1).view(np.float64)

    right, _ = solve_coupled(coupling, alone, radius[:, None, None])
    right /= load_of(data.budget, right)[:, None]
    limits = np.broadcast_to(np.eye(network.links), coupling.shape)
    limits = limits if data.budget is None else np.hstack([limits, data.budget])
    tightest = limits[np.arange(len(unit)), np.einsum("nrk,nk->nr", limits, right).argmax(1)]
    # The last pivot is shared, and where noise hardly counts it is rounding alone. It only scales.
    left, _ = solve_coupled(coupling.mT, tightest, radius[:, None, None])
    product = right * left
    power = network._limits.within_budgets(right * unit)
    return PerronWeights(product / product.sum(1, keepdims=True), power, radius)
