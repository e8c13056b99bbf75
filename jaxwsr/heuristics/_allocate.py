"""Run a rule for one scaled instance over a user's batch, and return powers in the user's unit."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.batch import pages
from jaxwsr._core.checks import Numbers
from jaxwsr.heuristics import _instance, _topology
from jaxwsr.heuristics._instance import Instance
from jaxwsr.heuristics._minimums import meeting_minimums
from jaxwsr.models._base import PoweredModel
from jaxwsr.models._network import signals
from jaxwsr.models._network.feasibility import precisely
from jaxwsr.models._network.network import Network, per_link_argument

# Gains to work on at a time: few enough for a CPU's cache, and enough to occupy an accelerator.
_CPU_PAGE, _ACCELERATOR_PAGE = 2**15, 2**21


def allocate(
    who: str,
    rule: Partial,
    network: Network,
    weights: ArrayLike,
    start: ArrayLike | None = None,
    *,
    takes_multicast: bool = False,
    ignores_gap: bool = False,
    **settings: Any,
) -> Numbers:
    """Return ``rule(instance, start, **settings)`` for each instance, as feasible powers or NaN.

    Args:
        who: The name that errors give.
        rule: Maps an instance and feasible first powers to feasible powers, all scaled.
        network: The user's network.
        weights: The user's weights.
        start: The user's first powers; by default, full power.
        takes_multicast: Whether the rule itself knows of a link's several receivers.
        ignores_gap: Whether the rule sees the network without its SINR gap. Minimum rates keep it.
        settings: Hashable values that the compiled code depends on.
    """
    weights = per_link_argument(network, "weights", weights)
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
    seen = {"sinr_gap": np.ones(())} if ignores_gap else {}
    run = partial(_run, rule, takes_multicast, tuple(settings.items()))
    weights, start = _instance.flat(weights, shape, 1), _instance.flat(start, shape, 1)
    # The last operand reveals an enclosing jit, which traces the rule even on constants.
    if checks.is_traced(rule, network, weights, start, jnp.negative(0.0)):
        instances, unit = _instance.instances_of(
            network._unchecked(**seen), weights.reshape(*shape, network.links), shape
        )
        power = run(instances, _instance.share_of(start, unit)) * unit
        power, weights = (x.reshape(*shape, network.links) for x in (power, weights))
        power, found = limits.allowed(power), np.True_
        if has_minimums(network):
            power, found = meeting_minimums(network, weights, power)
        return jnp.where((found & ~overdrawn)[..., None], power, jnp.nan)

    power = np.empty_like(weights)
    size = _page_size(len(power), network.links)
    for index in pages(len(power), size, filled=True):
        page = network._take(shape, index)
        instances, unit = _instance.instances_of(page._unchecked(**seen), weights[index], (size,))
        share = np.asarray(run(instances, _instance.share_of(start[index], unit)), np.float64)
        power[index] = page._limits.within_budgets(share * unit)
        if has_minimums(network):
            mended, found = precisely(meeting_minimums, page, weights[index], power[index])
            found = found & page._meets_minimums(signals.rates(page, mended))
            power[index] = np.where(found[:, None], mended, np.nan)
    return power.reshape(*shape, network.links)


def has_minimums(network: PoweredModel) -> bool:
    """Tell whether some rate may have a minimum."""
    if vars(network).get("min_sum_rate") is not None or checks.is_traced(network.min_rate):
        return True
    return bool(network.min_rate.any())


def iteration_count(iterations: int) -> int:
    """Check a number of iterations, which the compiled code depends on."""
    if checks.is_traced(iterations):
        raise TypeError("iterations is traced; under jit, pass static_argnames='iterations'")
    return int(checks.option("iterations", iterations, whole=True))


@partial(jax.jit, static_argnums=(1, 2))
def _run(
    rule: Partial,
    takes_multicast: bool,
    settings: tuple[tuple[str, Any], ...],
    instances: Instance,
    starts: Array,
) -> Array:
    def one(instance: Instance, start: Array) -> Array:
        own: _topology.Rule = partial(rule, **dict(settings))
        start = instance.within_budgets(start.clip(max=1))
        if instance.receivers is None or takes_multicast:
            return own(instance, start)
        return _topology.for_multicast(own, instance, start)

    if instances.blocks is None:
        return jax.vmap(one)(instances, starts)
    choose = jax.vmap(partial(_topology.compatible_links, one))
    on: Array = lax.cond(
        instances.blocks.any(),
        lambda: choose(*lax.stop_gradient((instances, starts))),
        lambda: jnp.ones_like(starts),
    )
    on = lax.stop_gradient(on)
    return on * jax.vmap(one)(_topology.only(instances, on), on * starts)


def _page_size(count: int, links: int) -> int:
    """Return a power of four or a full page, so that batches of all sizes share a few shapes."""
    gains = _CPU_PAGE if jax.default_backend() == "cpu" else _ACCELERATOR_PAGE
    enough: int = 4 ** math.ceil(math.log2(max(count, 1)) / 2)
    return max(1, min(enough, gains // links**2))
