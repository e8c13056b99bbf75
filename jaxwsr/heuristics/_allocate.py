"""Run a rule for one scaled instance over a user's batch, and return powers in the user's unit."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.batch import pages
from jaxwsr._core.checks import Numbers
from jaxwsr.heuristics import _instance
from jaxwsr.heuristics._instance import Instance
from jaxwsr.models._network.network import Network, per_link_argument

# Gains to work on at a time: few enough for a CPU's cache, and enough to occupy an accelerator.
_CPU_PAGE, _ACCELERATOR_PAGE = 2**15, 2**21


def allocate(
    who: str,
    rule: Partial,
    network: Network,
    weights: ArrayLike,
    start: ArrayLike | None = None,
    **settings: Any,
) -> Numbers:
    """Return ``rule(instance, start, **settings)`` for each instance, as feasible powers.

    Args:
        who: The name that errors give.
        rule: Maps an instance and feasible first powers to feasible powers, all scaled.
        network: The user's network.
        weights: The user's weights.
        start: The user's first powers; by default, full power.
        settings: Hashable values that the compiled code depends on.
    """
    weights = per_link_argument(network, "weights", weights)
    _instance.require_plain(network, who)
    _instance.require_no_min_rate(network, who)
    limits = network._limits
    overdrawn: Numbers = np.False_ if limits.is_free else ~limits.keeps_budgets(limits.least())
    if not checks.is_traced(overdrawn) and overdrawn.any():
        raise ValueError(
            "power_floor or the lowest of the power_levels overdraws a budget, so "
            f"{who} has no powers to return; lower it, or raise the budget"
        )
    start = limits.most() if start is None else per_link_argument(network, "start", start)
    shape = checks.common_batch(
        {"network": network.batch_shape, "weights": weights.shape[:-1], "start": start.shape[:-1]}
    )
    run = partial(_run, rule, tuple(settings.items()))
    weights, start = _instance.flat(weights, shape, 1), _instance.flat(start, shape, 1)
    # The last operand reveals an enclosing jit, which traces the rule even on constants.
    if checks.is_traced(rule, network, weights, start, jnp.negative(0.0)):
        instances, unit = _instance.instances_of(
            network, weights.reshape(*shape, network.links), shape
        )
        power = run(instances, _instance.share_of(start, unit)) * unit
        # A traced minimum rate cannot raise an error, and must not be ignored in silence.
        unmet = (network.min_rate * np.ones(network.links) > 0).any(-1, keepdims=True)
        power = limits.allowed(power.reshape(*shape, network.links))
        return jnp.where(unmet | overdrawn[..., None], jnp.nan, power)

    power = np.empty_like(weights)
    size = _page_size(len(power), network.links)
    for index in pages(len(power), size, filled=True):
        page = network._take(shape, index)
        instances, unit = _instance.instances_of(page, weights[index], (size,))
        share = np.asarray(run(instances, _instance.share_of(start[index], unit)), np.float64)
        power[index] = page._limits.within_budgets(share * unit)
    return power.reshape(*shape, network.links)


def iteration_count(iterations: int) -> int:
    """Check a number of iterations, which the compiled code depends on."""
    if checks.is_traced(iterations):
        raise TypeError("iterations is traced; under jit, pass static_argnames='iterations'")
    return int(checks.option("iterations", iterations, whole=True))


@partial(jax.jit, static_argnums=1)
def _run(
    rule: Partial, settings: tuple[tuple[str, Any], ...], instances: Instance, starts: Array
) -> Array:
    def one(instance: Instance, start: Array) -> Array:
        power: Array = rule(instance, instance.within_budgets(start.clip(max=1)), **dict(settings))
        return power

    return jax.vmap(one)(instances, starts)


def _page_size(count: int, links: int) -> int:
    """Return a power of four or a full page, so that batches of all sizes share a few shapes."""
    gains = _CPU_PAGE if jax.default_backend() == "cpu" else _ACCELERATOR_PAGE
    enough: int = 4 ** math.ceil(math.log2(max(count, 1)) / 2)
    return max(1, min(enough, gains // links**2))
