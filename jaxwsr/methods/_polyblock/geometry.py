"""The geometry of a polyblock, for any increasing objective on a normal set.

A set is normal if it holds every point below one of its own. So an infeasible point rules out all
points above it, and what is left of the box below a vertex lies below n new vertices: the old one,
with one coordinate lowered to the infeasible point's.

Those n boxes overlap, and the textbook method compares all vertices to remove the redundant ones.
Here each box has a lower corner too, which keeps them disjoint, so that none needs to know another.
A split takes one new vertex's box off. The rest keeps the old vertex and gets a higher lower
corner; after at most n splits that corner is the infeasible point, and the rest is empty.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._search.choice import split_edge
from jaxwsr._search.protocol import Split

_GROWTH = 4


def first_refuted(
    refutes: Callable[[Array], Array], level: Array, step: Array, top: Array, skip: Array
) -> tuple[Array, Array]:
    """Go beyond a projection, by growing steps, until the point is proven infeasible.

    A cut at that point is then true, however inexact the projection was.

    Args:
        refutes: Tells whether the point at a level of a rising path is proven infeasible.
        level: The level of the projection.
        step: The first step, which must be positive.
        top: The level at which to give up.
        skip: Marks boxes that need no answer.

    Returns:
        The level, and whether it is refuted.
    """

    def undecided(state: tuple[Array, Array]) -> Array:
        step, refuted = state
        return ~refuted & ~skip & (level + step < top)

    def attempt(state: tuple[Array, Array]) -> tuple[Array, Array]:
        step, refuted = state
        refuted |= undecided(state) & refutes(level + step)
        return jnp.where(refuted, step, _GROWTH * step), refuted

    first = step, jnp.zeros_like(skip)
    step, refuted = lax.while_loop(lambda state: undecided(state).any(), attempt, first)
    return level + step, refuted


def cut_off(
    low: Array, vertex: Array, point: Array, priority: Callable[[Array, Array], Array]
) -> tuple[Split, Array]:
    """Split the box ``[*low, *vertex]`` at ``point``, to take off the box of one new vertex.

    It takes the coordinate with the highest ``priority(low, point)``. The second result tells
    whether the point lies inside any edge.
    """
    return split_edge(low, vertex, point, priority(low, point))
