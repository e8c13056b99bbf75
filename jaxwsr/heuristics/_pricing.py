"""Asynchronous distributed pricing, for one scaled instance."""

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr.heuristics._instance import Instance, ratio


def pricing(instance: Instance, start: Array, *, iterations: int) -> Array:
    links = len(start)

    def update(turn: Array, power: Array) -> Array:
        link = turn % links
        charge = (instance.prices(power).at[link].set(0) * instance.cross[:, link]).sum()
        others = instance.interference(power.at[link].set(0))[link]
        signal, echo = instance.direct[link] / others, instance.cross[link, link] / others
        return power.at[link].set(_best_response(instance.weight[link], signal, echo, charge))

    power: Array = lax.fori_loop(0, iterations * links, update, start)
    return power


def _best_response(weight: Array, signal: Array, echo: Array, charge: Array) -> Array:
    """Maximise ``weight log(1 + signal p / (1 + echo p)) - charge p`` over ``0 <= p <= 1``.

    It is concave, and its slope vanishes where ``(1 + echo p) (1 + (echo + signal) p)`` equals
    ``worth = weight signal / charge``. Without self-interference that is water-filling.
    """
    off = weight * signal <= charge
    full = weight * signal / (1 + echo) / (1 + echo + signal) >= charge
    worth = ratio(weight * signal, jnp.where(off | full, 0, charge))
    leak = ratio(echo, jnp.where(off | full, 0, signal))
    root = jnp.sqrt(1 + 4 * leak * (1 + leak) * worth)
    between = ratio(2 * (worth - 1) / (1 + 2 * leak + root), signal)
    return jnp.where(off, 0, jnp.where(full, 1, between.clip(0, 1)))
