"""A structure's constants in a kernel, where arrays have their box axes last."""

from functools import reduce

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import stored
from jaxwsr._core.arrays import Floats
from jaxwsr.models._regions.structure import Structure


def constant(values: Floats, like: Array) -> Array:
    """Return constants in the type of ``like``, with an axis for each of its axes but the first."""
    return jnp.asarray(values.reshape(values.shape + (1,) * (like.ndim - 1)), like.dtype)


def combine(matrix: Floats, x: Array) -> Array:
    """Return ``matrix @ x`` along the first axis, for a constant matrix that is mostly zeros."""
    if np.array_equal(matrix, np.eye(len(x))):
        return x
    most = max(1, np.count_nonzero(matrix, axis=1).max())
    columns = np.argsort(matrix == 0, axis=1, kind="stable")[:, :most]
    factors, x = np.take_along_axis(matrix, columns, axis=1), stored(x)
    parts = (
        constant(factor, x) * x.at[column].get(mode="promise_in_bounds")
        for factor, column in zip(factors.T, columns.T.astype(np.int32), strict=True)
    )
    return stored(reduce(lax.add, parts))


def held_by(structure: Structure, first: Array, end: Array) -> Array:
    """Mark the constraints that hold in every member from ``first`` up to, but without, ``end``."""
    if structure.members == 1:
        return jnp.ones((structure.rows, *first.shape), bool)
    tally = jnp.asarray(structure.tally.T, np.int32)
    first, end = first.astype(np.int32), end.astype(np.int32)
    before, after = (tally.at[:, member].get(mode="clip") for member in (first, end))
    return stored(after - before == end - first)
