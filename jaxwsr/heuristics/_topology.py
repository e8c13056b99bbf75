"""Apply a rule for ordinary links to multicast, and to links that exclude each other."""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwsr.heuristics._instance import Instance, ratio

Rule: TypeAlias = Callable[[Instance, Array], Array]

_ROUNDS = 4


def for_multicast(rule: Rule, instance: Instance, start: Array) -> Array:
    """Run the rule with a mixture of each link's receivers, which then moves towards the worst."""
    noise, cross = instance.receivers

    def worst_at(power: Array) -> Array:
        heard = instance.heard(power)
        return jax.nn.one_hot(heard.argmax(0), len(heard), dtype=power.dtype, axis=0)

    def attempt(mix: Array, step: Array) -> tuple[Array, Array]:
        level = (mix * noise).sum(0)
        single = instance._replace(
            direct=ratio(instance.direct, level),
            cross=ratio((mix[..., None] * cross).sum(0), level[:, None]),
            receivers=None,
        )
        power = rule(single, start)
        return mix + step * (worst_at(power) - mix), power

    _, powers = lax.scan(
        attempt, worst_at(start), 1 / jnp.arange(2, 2 + _ROUNDS, dtype=start.dtype)
    )
    best: Array = powers[instance.value(powers).argmax()]
    return best


def compatible_links(rule: Rule, instance: Instance, start: Array) -> Array:
    """Mark links of which none blocks another, as 1.

    The rule first runs as if the infinite gains were 0. The links are then admitted
    in the order of what they are worth there, after those that have a floor or a minimum rate.
    """
    merit = instance.weight * instance.rates(rule(instance, start))
    must = instance.floor + (0 if instance.target is None else instance.target) > 0
    order = jnp.lexsort([-instance.weight * jnp.log1p(instance.direct), -merit, ~must])
    rivals = instance.blocks + instance.blocks.T

    def admit(on: Array, link: Array) -> tuple[Array, None]:
        return on.at[link].set(((rivals[link] * on).sum() == 0).astype(on.dtype)), None

    return lax.scan(admit, jnp.zeros_like(start), order)[0]


def only(instance: Instance, links: Array) -> Instance:
    """Return the instance in which nothing can be gained from the other links."""
    return instance._replace(direct=instance.direct * links, weight=instance.weight * links)
