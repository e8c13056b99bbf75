"""From a bound on a sum rate with a price on power to a bound on the global efficiency."""

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, total, up


def least_drawn(drain: Array, power_low: Array) -> Array:
    """Return at most ``1 + drain @ p`` for every p in a box."""
    return down(1 + total(drain * power_low), len(drain))


def as_efficiency(bound: Array, rounding: Array, price: Array, drawn: Array) -> tuple[Array, Array]:
    """Turn a bound on ``Σ w r - price drain @ p``, and its rounding, into the efficiency's.

    The efficiency is ``price + (Σ w r - price drain @ p - price) / (1 + drain @ p)``, and ``drawn``
    is at most that denominator.
    """
    efficiency = jnp.where(bound <= price, price, up(price + (bound - price) / drawn))
    return efficiency, rounding / drawn + (up(price) - price)
