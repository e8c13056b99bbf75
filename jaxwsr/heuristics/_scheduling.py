"""Rules that switch links on one by one, for one scaled instance. The best alone goes first."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr.heuristics._instance import Instance, matmul

# A budget may be overdrawn by this many roundings for each link, so that an exact fit is one.
_ROUNDINGS = 2


def greedy(instance: Instance, full: Array) -> Array:
    return _in_turn(instance, lambda on, new: instance.value(on + new) > instance.value(on))


def strongest_links(count: Array, instance: Instance, full: Array) -> Array:
    return _in_turn(instance, lambda on, _: on.sum() < count)


def flashlinq(threshold: Array, instance: Instance, full: Array) -> Array:
    def admits(on: Array, new: Array) -> Array:
        spares = (instance.direct >= threshold * on * matmul(instance.cross, new)).all()
        return spares & (
            (new * (instance.direct - threshold * matmul(instance.cross, on))).sum() >= 0
        )

    return _in_turn(instance, admits)


def itlinq(margin: Array, exponent: Array, instance: Instance, full: Array) -> Array:
    either_way = jnp.maximum(instance.cross, instance.cross.T)

    def admits(on: Array, new: Array) -> Array:
        return (on * matmul(either_way, new)).max() <= margin * (
            new * instance.direct
        ).sum() ** exponent

    return _in_turn(instance, admits)


def _in_turn(instance: Instance, admits: Callable[[Array, Array], Array]) -> Array:
    """Switch on each link that fits the budgets and that ``admits(links on, link)`` lets in."""
    alone = jnp.eye(len(instance.direct), dtype=instance.direct.dtype)
    most = 1 + _ROUNDINGS * len(alone) * np.finfo(alone.dtype).eps

    def turn(on: Array, new: Array) -> tuple[Array, None]:
        fits = (instance.spending(on + new) <= most).all() & ((new * instance.weight).sum() > 0)
        return jnp.where(fits & admits(on, new), on + new, on), None

    order = jnp.argsort(-instance.value(alone), stable=True)
    return lax.scan(turn, jnp.zeros_like(instance.direct), alone[order])[0]
