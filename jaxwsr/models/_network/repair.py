"""Move nearly feasible powers into the feasible set, in float64 and in the user's units."""

import math

import numpy as np

from jaxwsr._search.protocol import Floats
from jaxwsr.models import _network
from jaxwsr.models._network import Network

EPS = float(np.finfo(np.float64).eps)


def sinr_targets(network: Network) -> Floats:
    """Return the least SINRs, after the gap. No rate in range comes near the cap."""
    targets: Floats = np.expm1(np.minimum(network.min_rate, 256) * math.log(2))
    return targets


def within_budgets(network: Network, power: Floats) -> Floats:
    """Scale powers down until each budget holds, in whichever order its sum is taken."""
    if network.total_power is None and network.budget is None:
        return power
    shares, limits = _network.budget_rows(network)
    spent = shares * power[:, None]
    others = np.maximum(np.count_nonzero(spent, axis=2) - 1, 0)
    load = spent.sum(2) * (1 + 2 * EPS * others)
    factor = np.divide(limits * (1 - 4 * EPS), load, out=np.ones_like(load), where=load > limits)
    scaled: Floats = power * factor.min(1, initial=1)[:, None]
    return scaled


def towards(network: Network, power: Floats, safe: Floats) -> Floats:
    """Move in a line towards safe powers until the minimum rates hold with a little to spare.

    Each minimum rate is a linear constraint for each receiver, so the step has a closed form.
    """
    direct, cross = _network.split_gains(network)
    target = _network.at_receivers(network, sinr_targets(network))
    gap = _network.at_receivers(network, network.sinr_gap)
    spare = 1 + 8 * (network.links + 16) * EPS * (1 + np.log1p(target))

    def surplus(p: Floats) -> Floats:
        interference = 1 + np.einsum("nij,nj->ni", cross, p)
        signal = direct * _network.at_receivers(network, p)
        result: Floats = signal / gap - target * spare * interference
        return result

    here, there = surplus(power), surplus(safe)
    # Where even the safe powers have nothing to spare, doing as well as they do is enough.
    short = here < np.minimum(there, 0)
    # Each share is found by itself: one less the other would lose a share that is tiny.
    there = np.maximum(there, 0)
    span = np.where(short, there - here, 1)
    kept = np.where(short, there / span, 1).min(1, keepdims=True)
    step = np.where(short, -here / span, 0).max(1, keepdims=True)
    mixed: Floats = kept * power + step * safe
    return np.minimum(mixed, network.max_power)
