"""Gradients that come from switching one link at a time, where the true gradient is no guide."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core import checks
from jaxwsr._core.arrays import array_module
from jaxwsr._core.checks import Numbers
from jaxwsr._core.tensors import Followed, on_host
from jaxwsr.heuristics._instance import TINY, share_of
from jaxwsr.models._base import Model
from jaxwsr.models._network.network import Network

# Keeps the cross-entropy's slope finite at the wrong level.
_SMOOTHING = 1e-6


def at_levels(model: Model, loss: Callable[[Numbers], Numbers], power: Numbers) -> Numbers:
    """Return ``loss(power)``, but under power levels the loss of the rounded powers.

    Rounding has no gradient, and the gradient without it favours low powers that round to off. So
    each link tries its other level while the rest keep theirs, and gets the gradient of a
    cross-entropy towards the better one, times the difference in loss. That difference alone would
    die behind a saturated sigmoid, and training would often end with one link on.
    """
    if not isinstance(model, Network) or model.power_levels is None:
        return loss(power)
    is_followed = isinstance(power, Followed) or checks.is_traced(power)
    fixed, xp = _without_gradient(power), array_module(model, power)
    rounded = model._limits.allowed(xp.minimum(fixed, model.max_power))
    value = loss(rounded)
    if not is_followed:
        return value
    rounded = xp.broadcast_to(rounded, (*value.shape, model.links))
    other = _other_level(model._limits.choices(), rounded, fixed > rounded)
    change = xp.moveaxis(loss(_each_switched(rounded, other)) - value, 0, -1)
    span = xp.where(other == rounded, np.inf, other - rounded)
    way = ((fixed - rounded) / span).clip(0, 1)
    slope = change / span / (xp.where(change < 0, way, 1 - way) + _SMOOTHING)
    return ((power - fixed) * _without_gradient(slope)).sum(-1) + value


def waking(network: Network, loss: Callable[[Numbers], Numbers], power: Array) -> Array:
    """Return 0, with a gradient that raises each link that would lower the loss at full power.

    A policy first learns to silence all links but one, and without this may never leave that.
    """
    fixed, most = lax.stop_gradient(power), network._limits.most()
    woken = network._limits.lifted(_each_switched(fixed, most))
    gain = jnp.moveaxis(jnp.maximum(loss(fixed) - loss(woken), 0), 0, -1)
    pull = -(gain * jnp.log(share_of(power, most) + TINY)).sum(-1)
    return pull - lax.stop_gradient(pull)


def _each_switched(power: Numbers, other: Numbers) -> Numbers:
    """Return ``[switched link, ..., link]``: the powers, with one link at its other power."""
    links = power.shape[-1]
    alone = np.eye(links, dtype=bool).reshape(links, *[1] * (power.ndim - 1), links)
    return array_module(power, other).where(alone, other, power)


def _other_level(choices: Numbers, level: Numbers, upwards: Numbers) -> Numbers:
    """Return the next level in this direction, or at either end the only neighbour."""
    xp = array_module(choices, level)
    above = xp.where(choices > level[..., None, :], choices, np.inf).min(-2)
    below = xp.where(choices < level[..., None, :], choices, -np.inf).max(-2)
    other = xp.where((upwards | (below < 0)) & (above < np.inf), above, below)
    return xp.where(other < 0, level, other)


def _without_gradient(array: Numbers) -> Numbers:
    if isinstance(array, Followed):
        return on_host(array.tensor)
    return lax.stop_gradient(array) if checks.is_traced(array) else array
