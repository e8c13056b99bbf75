"""Losses against exact optima, for any model that outputs powers."""

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import array_module
from jaxwsr._core.checks import LINEAR, Numbers
from jaxwsr._core.solution import Solution
from jaxwsr._core.tensors import on_host, takes_tensors
from jaxwsr._objectives import Objective
from jaxwsr._objectives.base import comparable
from jaxwsr._scoring import audit
from jaxwsr.heuristics import _instance
from jaxwsr.learn._switching import at_levels
from jaxwsr.models._antennas.base import squared_norm
from jaxwsr.models._antennas.beams import checked_beams
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._base import Model
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._network.network import Network

# Added to each share of the limit, so that a wrong 0 or 1 has a finite loss.
_SMOOTHING = 1e-4
# Imitation fades out for powers whose relative regret is below this.
_NEARLY_TIED = 0.05
# Under a logarithm, a silent link counts as one with this rate, so that the gradient is finite.
_FAINTEST_RATE = 1e-30


@takes_tensors
def regret(
    network: Model,
    power: ArrayLike,
    optimum: Solution | ArrayLike,
    objective: Objective = audit.UNWEIGHTED,
) -> Numbers:
    """Return the share of the optimal objective that the powers lose, for each instance.

    It is ``1 - value(power) / value(optimum)``, so its mean is 1 less the mean of ratios. Keeping
    the constraints is the model's job: powers that break them can have a negative regret. It works
    under ``jit``, ``vmap`` and ``grad``. Outside them it returns float64 NumPy, or for a torch
    tensor of powers, a tensor with their gradient. For proportional fairness, the values are the
    geometric mean rates.

    With ``power_levels``, each power is first rounded to the level of the nearest amplitude, so an
    on/off link is on above a quarter of its limit. A link's gradient is then that of a
    cross-entropy towards the better of its two levels, times the regret between them.

    Args:
        network: The network or another model, or a minibatch.
        power: As for `jaxwsr.rates`; for another model, points like the solution's ``x``.
        optimum: The solution, or under ``jit`` the minibatch's rows of its points or beams.
            Instances without a feasible point, whose powers are NaN, have no loss. A solution
            with unproven instances gives a warning.
        objective: The objective that was solved.

    Example:
        >>> from jaxwsr import Network
        >>> network = Network([[1.0, 0.9], [0.9, 3.0]], noise=0.2, max_power=1.0)
        >>> regret(network, [[1.0, 0.0], [0.0, 1.0]], optimum=[0.0, 1.0]).round(3)
        array([0.354, 0.   ])
    """
    power, best = _checked(network, power, optimum, objective)
    return at_levels(network, lambda x: _regret(network, objective, x, best), power)


@takes_tensors
def imitation(
    network: Model,
    power: ArrayLike,
    optimum: Solution | ArrayLike,
    objective: Objective = audit.UNWEIGHTED,
) -> Numbers:
    """Return how far the powers are from the optimal ones, as far as that matters.

    ::

        tanh(|regret| / 0.05) Σ_k divergence(optimum[k] / limit[k], power[k] / limit[k])

    Optima are nearly on/off, so the divergence is the binary Kullback-Leibler one: unlike a squared
    error, it keeps its slope behind a sigmoid that is saturated on the wrong side. The first factor
    spares powers that tie with the optimum, however different they are. The arguments are those of
    `regret`. For beams, the sum is their squared distance at the best phases, over the total power.

    Example:
        >>> from jaxwsr import Network
        >>> twins = Network([[1.0, 1.0], [1.0, 1.0]], noise=0.1, max_power=1.0)
        >>> imitation(twins, [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]], optimum=[1.0, 0.0]).round(1)
        array([0. , 0. , 9.2])
    """
    power, best = _checked(network, power, optimum, objective)
    xp = array_module(network, power, best, objective)
    stake = xp.tanh(abs(_regret(network, objective, power, best)) / _NEARLY_TIED)
    return stake * _distances(network, power, best).sum(-1)


def _distances(model: Model, power: Numbers, best: Numbers) -> Numbers:
    xp, unit = array_module(model, power, best), audit.largest_x(model)
    if isinstance(model, MisoDownlink):
        overlap = squared_norm((best.conj() * power).sum(-1)[..., None] / unit[..., None])
        return (squared_norm(power) + squared_norm(best)) / unit - 2 * xp.sqrt(overlap + 1e-30)
    wanted, chosen = (_instance.share_of(p, unit).clip(0, 1) for p in (best, power))
    return sum(
        (a + _SMOOTHING) * xp.log((a + _SMOOTHING) / (b + _SMOOTHING))
        for a, b in ((wanted, chosen), (1 - wanted, 1 - chosen))
    )


def _regret(network: Model, objective: Objective, power: Numbers, best: Numbers) -> Numbers:
    xp = array_module(network, power, best, objective)
    model = _instance.over_noise(network) if isinstance(network, Network) else network
    weight = objective._logarithmic_weight(model.links)

    def worth(x: Numbers) -> Numbers:
        rates = audit.rates_at(model, x)
        if objective._needs_every_rate:
            rates = xp.maximum(rates, _FAINTEST_RATE)
        return comparable(objective._value(rates, model._power_at(x)), weight)

    value, optimum = worth(power), worth(best)
    counts = (optimum > 0) & model._power_at(best).any(-1)
    return xp.where(counts, optimum - value, 0) / xp.where(counts, optimum, 1)


def _checked(
    network: Model, power: ArrayLike, optimum: Solution | ArrayLike, objective: Objective
) -> tuple[Numbers, Numbers]:
    """Return the powers, and the optimal powers with 0 for NaN."""
    shapes = {"network": audit.batch_of(network, objective)}
    if isinstance(optimum, Solution):
        audit.require_labels(network, objective, optimum, 3)
        optimum = audit.points_of(network, optimum)
    best = array_module(optimum).nan_to_num(on_host(optimum), posinf=np.inf)
    if isinstance(network, MisoDownlink):
        return checked_beams(network, "beams", power), checked_beams(network, "optimum", best)
    given = {"power": power, "optimum": best}
    points = {name: checks.nonnegative(name, value, LINEAR) for name, value in given.items()}
    if isinstance(network, Multicarrier):
        points = {name: network._flattened(name, x) for name, x in points.items()}
    variables = audit.largest_x(network).shape[-1]
    for name, x in points.items():
        audit.require_width(name, x, network, variables)
    checks.common_batch(shapes | {name: x.shape[:-1] for name, x in points.items()})
    return points["power"] * np.ones(variables), points["optimum"] * np.ones(variables)
