"""Many small packing programs at once, by the dual simplex method.

A library's solver cannot be called from a kernel. This one need not be exact either: any
nonnegative prices give a true bound, which the caller computes with its own allowances.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import largest, link_numbers, stored, times, total
from jaxwsr._search.choice import first_largest, picked


class _Tableau(NamedTuple):
    """``basic = value - matrix @ nonbasic``, where each variable lies between 0 and its span.

    Variables are numbered with the program's own first, and then the slacks. One that is
    ``flipped`` counts down from its upper limit. The objective falls by ``cost @ nonbasic``.
    """

    matrix: Array
    value: Array
    cost: Array
    basic: Array
    nonbasic: Array
    flipped: Array
    moving: Array


def solve_packing(gain: Array, matrix: Array, limit: Array, span: Array) -> tuple[Array, Array]:
    """Maximise ``gain @ x`` subject to ``matrix @ x <= limit`` and ``0 <= x <= span``.

    Gains must be nonnegative, and the matrix's rows scaled to about 1.

    Returns:
        The solution, and each row's price.
    """
    rows, size = matrix.shape[:2]
    first = _Tableau(
        matrix=-matrix,
        value=limit - times(matrix, span),
        cost=gain,
        basic=size + link_numbers(limit),
        nonbasic=link_numbers(span),
        flipped=jnp.ones(span.shape, bool),
        moving=jnp.ones(span.shape[1:], bool),
    )
    _, last = lax.while_loop(
        lambda state: (state[0] < 2 * (rows + size)) & state[1].moving.any(),
        lambda state: (state[0] + 1, _pivot(state[1], span)),
        (0, first),
    )
    x = jnp.clip(_by_number(last.basic, last.value, link_numbers(span)), 0, span)
    prices = _by_number(last.nonbasic, last.cost, first.basic)
    return jnp.where(last.flipped, span - x, x), jnp.maximum(prices, 0)


def _by_number(numbers: Array, values: Array, wanted: Array) -> Array:
    """Look up the values of the wanted variables, with 0 for those that are not listed."""
    found: Array = total(jnp.where(numbers[:, None] == wanted, values[:, None], 0))
    return found


def _pivot(old: _Tableau, span: Array) -> _Tableau:
    """Put the variable that is furthest outside its limits on its limit."""
    negligible = 16 * float(np.finfo(span.dtype).eps)
    own = link_numbers(span)
    above = jnp.where(old.basic < len(span), old.value - _by_number(own, span, old.basic), -1)
    excess = jnp.maximum(-old.value, above)
    leaves = first_largest(excess)
    flips, shortfall = picked(leaves, above) > 0, largest(excess)
    row = picked(leaves, old.matrix) * jnp.where(flips, -1, 1)

    eligible = row < -negligible
    ratio = jnp.where(eligible, jnp.maximum(old.cost, 0) / row, -jnp.inf)
    enters = first_largest(ratio)
    moving = old.moving & (shortfall > negligible) & (largest(ratio) > -jnp.inf)
    leaves, enters = leaves & moving, enters & moving
    pivot = jnp.where(moving, picked(enters, row), 1)
    column = picked(enters, jnp.swapaxes(old.matrix, 0, 1))
    row, step = stored((jnp.where(enters, 1, row) / pivot, -shortfall / pivot))

    leaving, entering = picked(leaves, old.basic), picked(enters, old.nonbasic)
    others = jnp.where(enters, 0, old.matrix) - column[:, None] * row
    return _Tableau(
        matrix=jnp.where(leaves[:, None], row, others),
        value=jnp.where(leaves, step, old.value - column * step),
        cost=jnp.where(enters, 0, old.cost) - picked(enters, old.cost) * row,
        basic=jnp.where(leaves, entering, old.basic),
        nonbasic=jnp.where(enters, leaving, old.nonbasic),
        flipped=old.flipped ^ (moving & flips & (own == leaving)),
        moving=moving,
    )
