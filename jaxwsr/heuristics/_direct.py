"""The rules that need no first powers, for one scaled instance."""

import jax.numpy as jnp
from jax import Array

from jaxwsr.heuristics._instance import Instance, ratio
from jaxwsr.heuristics._roots import crossing
from jaxwsr.models._network.feasibility import solve_for_all


def full_power(_: Instance, full: Array) -> Array:
    return full


def best_link(instance: Instance, full: Array) -> Array:
    alone = jnp.eye(len(full), dtype=full.dtype)
    return alone[instance.value(alone).argmax()]


def max_min_sinr(instance: Instance, full: Array) -> Array:
    """Bisect for the highest level at which the least powers for ``sinr = level w`` still fit."""
    need = ratio(instance.weight, instance.direct)

    def least_power(level: Array) -> tuple[Array, Array]:
        noise, cross = instance.receivers or (1, instance.cross[None])
        return solve_for_all(level * need[:, None] * cross, level * need[None] * noise)

    def excess(level: Array) -> Array:
        # The load has a pole close to the answer, where its reciprocal is nearly linear.
        power, exists = least_power(level)
        load = instance.load(power)[0]
        return jnp.where(exists & jnp.isfinite(load), ratio(load - 1, load), 1)

    return instance.filled(least_power(crossing(excess, full))[0])
