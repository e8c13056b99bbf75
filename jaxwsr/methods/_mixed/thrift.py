"""Lower the power limits of a sum of efficiencies to what an optimum can use.

A link's efficiency ``log(1 + a p) / (1 + c p)`` is largest where ``x = a p`` solves
``(1 + x) log(1 + x) - x = a / c``. That power falls as a grows, and self-interference only lowers
it. Beyond its value under the most interference, a link harms itself as well as all others, and so
it does beyond its cap. Lower limits mean less interference, so the argument can be repeated.
"""

import numpy as np

from jaxwsr._core.arrays import Floats
from jaxwsr._objectives import SumEfficiency
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network
from jaxwsr.models._powered import sinr_targets

_ROUNDS, _NEWTON_STEPS = 12, 5
# Far more than rounding.
_MARGIN = 1.001


@np.errstate(all="ignore")
def without_wasted_power(network: Network, objective: SumEfficiency) -> Network:
    """Return the network with lower limits. It keeps what a floor or a minimum rate may need."""
    direct, cross = signals.split_gains(network)
    direct, own = direct / network.sinr_gap, cross.diagonal(axis1=-2, axis2=-1)
    cross, target = cross * (1 - np.eye(network.links)), sinr_targets(network)
    echo, cap = own / direct, network.sinr_cap / network.sinr_gap
    drain, most = objective.inefficiency / objective.static_power, network._limits.most()
    for _ in range(_ROUNDS):
        gain = direct / (1 + np.einsum("...kj,...j->...k", cross, most))
        enough = np.fmin(_best_sinr(gain / drain) / gain, _needed(cap, gain, echo))
        enough = np.maximum(enough, _needed(target, gain, echo))
        most = np.fmin(most, np.maximum(_MARGIN * enough, network.power_floor))
    lowered = np.where(most < network._limits.most(), most, network.max_power)
    return network._unchecked(max_power=lowered)


def _needed(sinr: Floats, gain: Floats, echo: Floats) -> Floats:
    """Return a power that gives this SINR, where self-interference is ``echo`` times the signal."""
    spare = 1 - _MARGIN * sinr * echo
    return np.where(spare > 0, sinr / gain / spare, np.inf)


def _best_sinr(worth: Floats) -> Floats:
    """Return at least the x with ``(1 + x) log(1 + x) - x = worth``.

    The left side is convex and at least ``x² / (2 + 2 x / 3)``, so Newton's steps stay above x.
    """
    x = worth / 3 + np.sqrt(worth**2 / 9 + 2 * worth)
    for _ in range(_NEWTON_STEPS):
        x = np.where(worth > 1e-3, (worth + x) / np.log1p(x) - 1, x)
    best: Floats = np.where(worth > 1e-200, x, np.inf)
    return best
