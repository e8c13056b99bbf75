"""Losses against exact optima, for any model that outputs powers."""

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import array_module
from jaxwsr._core.checks import Numbers
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import SumRate
from jaxwsr._scoring import audit
from jaxwsr.heuristics import _instance
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network, per_link_argument

# Added to each share of the limit, so that a wrong 0 or 1 has a finite loss.
_SMOOTHING = 1e-4
# Imitation fades out for powers whose relative regret is below this.
_NEARLY_TIED = 0.05


def regret(
    network: Network,
    power: ArrayLike,
    optimum: Solution | ArrayLike,
    objective: SumRate = audit.UNWEIGHTED,
) -> Numbers:
    """Return the share of the optimal objective that the powers lose, for each instance.

    It is ``1 - value(power) / value(optimum)``, so its mean is 1 less the mean of ratios. Keeping
    the constraints is the model's job: powers that break them can have a negative regret. It works
    under ``jit``, ``vmap`` and ``grad``. Outside them it returns float64 NumPy.

    Args:
        network: The network, or a minibatch.
        power: The model's powers, ``[..., link]``.
        optimum: The solution, or under ``jit`` the minibatch's rows of ``solution.power``.
            Instances without a feasible point, whose powers are NaN, have no loss.
        objective: The objective that was solved.

    Example:
        >>> network = Network([[1.0, 0.9], [0.9, 3.0]], noise=0.2, max_power=1.0)
        >>> regret(network, [[1.0, 0.0], [0.0, 1.0]], optimum=[0.0, 1.0]).round(3)
        array([0.354, 0.   ])
    """
    return _regret(network, *_checked(network, power, optimum, objective))


def imitation(
    network: Network,
    power: ArrayLike,
    optimum: Solution | ArrayLike,
    objective: SumRate = audit.UNWEIGHTED,
) -> Numbers:
    """Return how far the powers are from the optimal ones, as far as that matters.

    ::

        tanh(|regret| / 0.05) Σ_k divergence(optimum[k] / limit[k], power[k] / limit[k])

    Optima are nearly on/off, so the divergence is the binary Kullback-Leibler one: unlike a squared
    error, it keeps its slope behind a sigmoid that is saturated on the wrong side. The first factor
    spares powers that tie with the optimum, however different they are. The arguments are those of
    `regret`.

    Example:
        >>> twins = Network([[1.0, 1.0], [1.0, 1.0]], noise=0.1, max_power=1.0)
        >>> imitation(twins, [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]], optimum=[1.0, 0.0]).round(1)
        array([0. , 0. , 9.2])
    """
    power, best, weights = _checked(network, power, optimum, objective)
    xp = array_module(network, power, best, weights)
    unit = network._limits.most()
    wanted, chosen = (_instance.share_of(p, unit).clip(0, 1) for p in (best, power))
    divergence: Numbers = sum(
        (a + _SMOOTHING) * xp.log((a + _SMOOTHING) / (b + _SMOOTHING))
        for a, b in ((wanted, chosen), (1 - wanted, 1 - chosen))
    )
    stake = xp.tanh(abs(_regret(network, power, best, weights)) / _NEARLY_TIED)
    return stake * divergence.sum(-1)


def _regret(network: Network, power: Numbers, best: Numbers, weights: Numbers) -> Numbers:
    xp = array_module(network, power, best, weights)
    network = _instance.over_noise(network)
    value, optimum = ((weights * signals.rates(network, p)).sum(-1) for p in (power, best))
    return xp.where(optimum > 0, optimum - value, 0) / xp.where(optimum > 0, optimum, 1)


def _checked(
    network: Network, power: ArrayLike, optimum: Solution | ArrayLike, objective: SumRate
) -> tuple[Numbers, Numbers, Numbers]:
    """Return the powers, the optimal powers with 0 for NaN, and the weights."""
    weights = audit.weights_of(network, objective)
    _instance.require_plain(network, "a loss")
    if isinstance(optimum, Solution):
        audit.require_solved(network, weights, optimum)
        optimum = optimum.x
    best = array_module(optimum).nan_to_num(optimum, posinf=np.inf)
    best = per_link_argument(network, "optimum", best)
    chosen = per_link_argument(network, "power", power)
    checks.common_batch({"power": chosen.shape[:-1], "optimum": best.shape[:-1]})
    return chosen, best, weights
