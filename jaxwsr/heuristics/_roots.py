"""Differentiable bisection, and the prices that it finds for budgets."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr.heuristics._instance import TINY, Instance, matmul


def crossing(rising: Callable[[Array], Array], like: Array) -> Array:
    """Return the largest positive x with ``rising(x) <= 0``, between 1e-18 and 1e18.

    Its gradient comes from the implicit function theorem, and not from the bisection's steps.
    """

    def bisect(function: Callable[[Array], Array], one: Array) -> Array:
        def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = ends
            middle = jnp.sqrt(low * high)
            below = function(middle) <= 0
            return jnp.where(below, middle, low), jnp.where(below, high, middle)

        steps = np.finfo(one.dtype).nmant + 7
        low: Array = lax.fori_loop(0, steps, halve, (one * TINY, one / TINY))[0]
        return low

    def divide(linear: Callable[[Array], Array], change: Array) -> Array:
        slope = linear(jnp.ones_like(change))
        return change * jnp.where(slope > 0, 1 / jnp.where(slope > 0, slope, 1), 0)

    root: Array = lax.custom_root(rising, jnp.ones((), like.dtype), bisect, divide)
    return root


def meet_budgets(
    instance: Instance, respond: Callable[[Array], Array], prices: Array
) -> tuple[Array, Array]:
    """Price each budget in turn so that the links keep it, and return the powers and the prices.

    This is one sweep of coordinate descent on the dual. It is exact where no two budgets share a
    link; elsewhere it converges as the caller iterates, and scaling keeps each step feasible.

    Args:
        instance: The problem.
        respond: The powers that the links choose, given a tax on a unit of each one's power.
        prices: ``[row]``, the prices from the last step.
    """
    budget = instance.budget

    def reprice(row: Array, prices: Array) -> Array:
        others = matmul(prices.at[row].set(0), budget)

        def spare(price: Array) -> Array:
            return 1 - (budget[row] * respond(others + price * budget[row])).sum()

        overdrawn = spare(jnp.zeros((), prices.dtype)) < 0
        return prices.at[row].set(jnp.where(overdrawn, crossing(spare, prices), 0))

    if len(budget):
        prices = lax.fori_loop(0, len(budget), reprice, prices)
    return instance.within_budgets(respond(matmul(prices, budget))), prices


def no_prices(instance: Instance) -> Array:
    return jnp.zeros_like(instance.budget[:, 0])
