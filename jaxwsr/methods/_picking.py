"""Pick entries along the first axis, for each box on its own and without a gather."""

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import largest, link_numbers, smallest, total
from jaxwsr._search.protocol import Split


def first_largest(score: Array) -> Array:
    """Mark the first of the largest entries. If there is a NaN, mark the last entry."""
    number = link_numbers(score)
    return number == smallest(jnp.where(score == largest(score), number, len(score) - 1))


def picked(chosen: Array, values: Array) -> Array:
    """Return the marked entry, or the marked row of a matrix."""
    chosen = chosen if values.ndim == chosen.ndim else chosen[:, None]
    return total(jnp.where(chosen, values, 0))


def split_edge(low: Array, high: Array, point: Array, score: Array) -> tuple[Split, Array]:
    """Cut the box ``[*low, *high]`` at ``point``, on the edge of the highest positive score.

    Only points strictly inside their edges count. The second result tells whether there was one.
    """
    score = jnp.where((low < point) & (point < high) & (score > 0), score, 0)
    chosen = first_largest(score)
    edge = picked(chosen, link_numbers(score))
    return Split(edge, edge + len(low), picked(chosen, point)), largest(score) > 0
