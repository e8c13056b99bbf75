"""Linear programs over the unit cube, with bounds that hold however badly they are solved."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, relative_error, stored, tiny, total, transposed_times, up
from jaxwsr.methods._linear.simplex import simplex


class Linear(NamedTuple):
    """Maximise ``gain @ z`` subject to ``matrix @ z <= limit`` and ``0 <= z <= 1``.

    Since z is nonnegative, rounding gains and limits up and the matrix down only relaxes it.
    """

    gain: Array
    matrix: Array
    limit: Array


class Solved(NamedTuple):
    """A program's approximate solution, and what its prices prove.

    Attributes:
        z: A point near the optimum, if there is one.
        prices: ``[row]``, nonnegative.
        bound: No feasible point gains more.
        reduced: ``[variable]``. A feasible point falls short of the bound by at least
            ``reduced * (1 - z)`` for each positive entry, and ``-reduced * z`` for each negative.
        rounding: How much of the bound is allowance for rounding.
    """

    z: Array
    prices: Array
    bound: Array
    reduced: Array
    rounding: Array


def solve_linear(program: Linear) -> Solved:
    """Solve by the dual simplex method, and bound by weak duality.

    For any ``prices >= 0``, a feasible z gains at most ``prices @ limit + reduced @ z``, where
    ``reduced = gain - prices @ matrix``.
    """
    gain, matrix, limit = stored(program)
    z, prices = simplex(gain, matrix, limit)
    prices = stored(jnp.where(prices < 1 / tiny(gain), prices, 0))

    error = relative_error(gain, len(limit) + len(gain))
    doubt = error * (jnp.abs(gain) + transposed_times(jnp.abs(matrix), prices))
    reduced = stored(gain - transposed_times(matrix, prices) + doubt)
    kept = total(jnp.maximum(reduced, 0))
    allowance = error * (total(prices * jnp.abs(limit)) + kept) + tiny(gain) * (1 + total(prices))
    return Solved(
        z=jnp.nan_to_num(z),
        prices=prices,
        bound=total(prices * limit) + kept + allowance,
        reduced=reduced,
        rounding=allowance + total(jnp.where(reduced > 0, doubt, 0)),
    )


def deepest(matrix: Array, limit: Array) -> Solved:
    """Find the z that meets all rows by the largest share of their ranges.

    The first variable is that share, moved to lie between 0 and 1. A bound below 1 proves that no z
    meets the rows.
    """
    reach = stored(jnp.abs(limit) + total(jnp.abs(matrix).swapaxes(0, 1)))
    matrix = jnp.concatenate([2 * reach[:, None], matrix], axis=1)
    gain = jnp.zeros_like(matrix[0]).at[0].set(2)
    return solve_linear(Linear(gain, matrix, limit + up(reach)))


def cut(low: Array, high: Array, reduced: Array, slack: Array) -> tuple[Array, Array]:
    """Remove the parts of a box where a bound falls by more than its slack."""
    slack = up(jnp.maximum(slack, 0))
    cuts, reach = jnp.abs(reduced) > slack, up(slack / jnp.abs(reduced) * (high - low))
    raised = jnp.where(cuts & (reduced > 0), jnp.maximum(low, down(high - reach)), low)
    lowered = jnp.where(cuts & (reduced < 0), jnp.minimum(high, up(low + reach)), high)
    return stored((raised, lowered))
