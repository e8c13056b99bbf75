"""A user's ratios as mixed monotonic objectives: their least, and what Dinkelbach's method solves.

The numerator N and the denominator D each rise in x and fall in y, and ``D(x, x)`` is positive.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

Vector = Callable[..., Array]


def least_ratio(numerator: Vector, denominator: Vector) -> Vector:
    """A positive numerator gains from a smaller denominator, and a negative one from a larger.

    It is NaN where even the larger is not positive, so that the program is refused.
    """

    def ratio(x: Array, y: Array, *parameters: Any) -> Array:
        above, least, most = _parts(numerator, denominator, x, y, parameters)
        each = above / jnp.maximum(jnp.where(above > 0, least, most), 0)
        return _least(jnp.where(most > 0, each, jnp.nan))

    return ratio


def negated_denominator(denominator: Vector) -> Vector:
    """Return the objective whose maximum is minus the least value of any denominator."""

    def negated(x: Array, y: Array, *parameters: Any) -> Array:
        return -_least(denominator(y, x, *parameters))

    return negated


def surplus(numerator: Vector, denominator: Vector) -> Vector:
    """Return ``λ + min (N - λ D) / floor``. Its parameters are λ, the floor and the user's own.

    If no denominator is below the floor, this is at least the ratio wherever the ratio is above λ.
    """

    def priced(x: Array, y: Array, given: tuple[Array, Array, tuple[Any, ...]]) -> Array:
        price, floor, parameters = given
        above, least, most = _parts(numerator, denominator, x, y, parameters)
        return price + _least(above - price * jnp.where(price >= 0, least, most)) / floor

    return priced


def _parts(
    numerator: Vector, denominator: Vector, x: Array, y: Array, parameters: tuple[Any, ...]
) -> tuple[Array, Array, Array]:
    """Return ``N(x, y)``, ``D(y, x)`` and ``D(x, y)``."""
    above, least = numerator(x, y, *parameters), denominator(y, x, *parameters)
    if len({len(above), len(least)} - {1}) > 1 or not len(above) * len(least):
        raise ValueError(
            f"objective returns {len(above)} numbers and denominator {len(least)}; return one for "
            "each ratio, or one for all"
        )
    return above, least, denominator(x, y, *parameters)


def _least(values: Array) -> Array:
    """A single value stays a sum of its parts, which a minimum is not."""
    return values[0] if len(values) == 1 else values.min()
