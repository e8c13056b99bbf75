"""The dual simplex method on the unit cube, for programs whose optimum is far from unique.

A library's solver cannot be called from a kernel. This one need not be exact either: any
nonnegative prices give a true bound, which the caller computes with its own allowances.

A power is free in a sum rate, so many costs are 0 and most ratio tests are ties. They go to the
largest pivot here: any other choice ruins the tableau in float32.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import largest, link_numbers, stored, tiny


class _Tableau(NamedTuple):
    """``basic = entries[:-1, -1] - entries[:-1, :-1] @ nonbasic``; the last row has the costs.

    The variables are labelled from 1 on, and the slacks after them. The label -j stands for
    ``1 - z[j]``.
    """

    entries: Array
    basic: Array
    nonbasic: Array
    moving: Array


def simplex(gain: Array, matrix: Array, limit: Array) -> tuple[Array, Array]:
    """Maximise ``gain @ z`` subject to ``matrix @ z <= limit`` and ``0 <= z <= 1``, roughly.

    Returns z, and each row's price.
    """
    scale = 1 / (jnp.maximum(largest(jnp.abs(matrix).swapaxes(0, 1)), jnp.abs(limit)) + tiny(gain))
    matrix, limit = matrix * scale[:, None], limit * scale
    own, slacks = 1 + link_numbers(gain), 1 + len(gain) + link_numbers(limit)
    full = gain >= 0
    value = limit - jnp.where(full, matrix, 0).sum(1)
    entries = jnp.concatenate([jnp.where(full, -matrix, matrix), value[:, None]], axis=1)
    costs = jnp.concatenate([jnp.abs(gain), jnp.zeros_like(gain[:1])])
    first = _Tableau(
        jnp.concatenate([entries, costs[None]]),
        slacks,
        jnp.where(full, -own, own),
        jnp.ones(gain.shape[1:], bool),
    )
    worth = gain.max(0)
    _, (entries, basic, nonbasic, _) = lax.while_loop(
        lambda state: (state[0] < 2 * (len(gain) + len(limit))) & state[1].moving.any(),
        lambda state: (state[0] + 1, _pivot(state[1], worth)),
        (0, first),
    )
    value = jnp.where(basic > 0, entries[:-1, -1], 1 - entries[:-1, -1])
    z = _look_up(jnp.abs(basic), value, own) + _look_up(-nonbasic, jnp.ones_like(gain), own)
    return jnp.clip(z, 0, 1), jnp.maximum(_look_up(nonbasic, entries[-1, :-1], slacks), 0) * scale


def _pivot(old: _Tableau, worth: Array) -> _Tableau:
    """Put the variable that is furthest outside its limits on its limit."""
    entries, size = old.entries, len(old.nonbasic)
    eps = float(np.finfo(entries.dtype).eps)
    value = entries[:-1, -1]
    excess = jnp.maximum(-value, jnp.where(old.basic <= size, value - 1, 0))
    leaves = _best(excess, 8 * eps)
    row, leaving = _pick(leaves, entries[:-1]), _pick(leaves, old.basic)
    flips = row[-1] > 0
    row = stored(jnp.where(flips, (link_numbers(row) == size) - row, row))

    steepness = -row[:-1] / (jnp.maximum(entries[-1, :-1], 0) + 4 * eps * worth)
    enters = _best(jnp.where(row[:-1] < -64 * eps, steepness, 0), 0)
    moving = enters >= 0
    across, down = link_numbers(row) == enters, (link_numbers(entries[:, 0]) == leaves) & moving
    row = stored(jnp.where(moving, jnp.where(across, 1, row) / _pick(enters, row[:-1]), 0))
    others = jnp.where(across, 0, entries) - _pick(enters, entries.swapaxes(0, 1))[:, None] * row
    return _Tableau(
        entries=jnp.where(down[:, None], row, others),
        basic=jnp.where(down[:-1], _pick(enters, old.nonbasic), old.basic),
        nonbasic=jnp.where(across[:-1], jnp.where(flips, -leaving, leaving), old.nonbasic),
        moving=moving,
    )


def _best(scores: Array, least: float) -> Array:
    """Return the position of the largest score, or -1 if none is above ``least``."""
    position, best = jnp.full(scores.shape[1:], -1, np.int32), jnp.full_like(scores[0], least)
    for n, score in enumerate(jnp.unstack(stored(scores))):
        position, best = jnp.where(score > best, n, position), jnp.maximum(score, best)
    return stored(position)


def _pick(position: Array, values: Array) -> Array:
    """Return the entry at a position along the first axis, or 0 for the position -1."""
    parts = (jnp.where(position == n, part, 0) for n, part in enumerate(jnp.unstack(values)))
    return stored(reduce(lax.add, parts))


def _look_up(labels: Array, values: Array, wanted: Array) -> Array:
    """Return the values under the wanted labels, with 0 for those that are not listed."""
    return jnp.where(labels[:, None] == wanted, values[:, None], 0).sum(0)
