"""The reweighting of Tan et al. (2011) under a relaxed power limit."""

from typing import get_args

import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import array_module, highest
from jaxwsr._core.checks import Numbers
from jaxwsr._core.coupled import solve_coupled
from jaxwsr.heuristics import _direct
from jaxwsr.heuristics._allocate import allocate, iteration_count
from jaxwsr.heuristics._instance import Instance, capped_ratio, matmul, ratio
from jaxwsr.methods._spectral.relaxations import Relaxation
from jaxwsr.models._network.network import Network, per_link_argument

# Steps on each program. It starts from the last one's answer, so it needs few.
_STEPS = 20
# A trace of the noise stays in a relaxation, so that no receiver hears nothing at all.
_NOISE_KEPT = 1e-6


def reweighted_relaxation(
    network: Network,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 100,
    relaxation: Relaxation = "diagonal",
) -> Numbers:
    """Reweight under one spectral radius in place of all limits: Tan et al. (2011), Algorithm 1.

    It takes the least powers for the SINRs that it ends at, and cuts them to their limits.
    ``relaxation`` is as in `jaxwsr.methods.Spectral`. A link that starts at 0 stays there.

    Example:
        >>> network = Network([[1.0, 1.0], [1.0, 1.0]], noise=1.0, max_power=2.0)
        >>> reweighted_relaxation(network, start=[1.6, 0.9]).round(3)
        array([2., 0.])
    """
    checks.choice("relaxation", relaxation, get_args(Relaxation))
    weights = per_link_argument(network, "weights", weights)
    if relaxation == "total":
        # A limit that the others imply, so that the rule finds it as its first budget.
        total = network._limits.most().sum(-1)
        if network.total_power is not None:
            total = array_module(network).minimum(total, network.total_power)
        network = Network(**vars(network) | {"total_power": total})
    return allocate(
        "reweighted_relaxation",
        Partial(_relax),
        network,
        weights,
        start,
        iterations=iteration_count(iterations),
        relaxation=relaxation,
    )


def _relax(instance: Instance, start: Array, *, iterations: int, relaxation: Relaxation) -> Array:
    """Iterate each program's first-order condition, with a lower exponent for a link at its cap."""
    matrix = instance.cross + _noise_stand_in(instance, start, relaxation)

    def heard(power: Array) -> Array:
        return _NOISE_KEPT + matmul(power, matrix.T)

    def reweight(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        power, exponent, sinr = state
        wanted = instance.weight * sinr / (1 + sinr)

        def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            power, exponent = state
            cap = heard(power)
            cost = matmul(exponent / cap, matrix)
            best = cap * capped_ratio(wanted, cost * cap)
            # Half steps, since whole ones can swing between two links for ever.
            power, exponent = power + best, (exponent + jnp.minimum(wanted, best * cost)) / 2
            return capped_ratio(power, highest(power)), exponent

        power, exponent = lax.fori_loop(0, _STEPS, step, (power, jnp.minimum(exponent, wanted)))
        return power, exponent, instance.direct * capped_ratio(power, heard(power))

    first = start, instance.weight, instance.sinr(start)
    power, _, sinr = lax.fori_loop(0, iterations, reweight, first)
    need = ratio(sinr, instance.direct)
    least, exists = solve_coupled(need[:, None] * instance.cross, need)
    return instance.within_budgets(jnp.where(exists, least, power).clip(0, 1))


def _noise_stand_in(instance: Instance, start: Array, relaxation: Relaxation) -> Array:
    """Return what the paper's matrices (4.5) add to the cross gains."""
    identity = jnp.eye(len(start), dtype=start.dtype)
    if relaxation == "diagonal":
        return identity
    if relaxation == "total":
        return instance.budget[0]
    # The largest spectral radius belongs to the link that is at its limit at equal SINRs.
    equal = lax.stop_gradient(instance._replace(weight=jnp.sign(instance.weight)))
    return identity[_direct.max_min_sinr(equal, lax.stop_gradient(start)).argmax()]
