"""Between rows, which the state keeps, and lanes, over which a kernel is vectorised."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import stored, stored_on_cpu
from jaxwsr._search.protocol import Data

# The entries from which a row counts as a matrix.
_LARGE_ROW = 1024

_Found = TypeVar("_Found")


def in_pairs(kernel: Callable[..., _Found], table: Data, slot: Array, *pairs: Array) -> _Found:
    """Return ``kernel(table[slot], *arguments)`` for both of each lane's sets of arguments.

    Arguments and results are ``[2, ..., lane]``.
    """
    data = jax.tree.map(lambda column: _for_lanes(column, slot), table)
    return stored_on_cpu(jax.vmap(lambda *arguments: kernel(data, *arguments))(*pairs))


def to_lanes(rows: Array, index: Array) -> Array:
    """Return ``rows[index]`` with the first axis moved last, in memory too."""

    def by_entry(rows: Array, index: Array) -> Array:
        # A CPU gathers entries faster than it transposes, and compiles that in less time.
        entry = np.arange(rows[0].size, dtype=np.int32).reshape(*rows.shape[1:], 1)
        return stored(at(rows.ravel(), index * entry.size + entry))

    def by_row(rows: Array, index: Array) -> Array:
        return jnp.moveaxis(at(rows, index), 0, -1)

    lanes: Array = lax.platform_dependent(rows, index, cpu=by_entry, default=by_row)
    return lanes


def to_rows(x: Array) -> Array:
    """Turn ``[2, column, lane]`` into ``[2, lane, column]``, in memory too."""
    return stored_on_cpu(x.mT.ravel()).reshape(x.mT.shape)


def at(column: Array, index: Array) -> Array:
    """Return ``column[index]``, for an index that is known to be in range."""
    return column.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def written(column: Array, index: Array, values: Array) -> Array:
    """Set entries. Here and in `raised`, an index past the end is passed over."""
    return column.at[index].set(values, mode="drop", wrap_negative_indices=False)


def raised(column: Array, index: Array, values: Array) -> Array:
    return column.at[index].max(values, mode="drop", wrap_negative_indices=False)


def _for_lanes(column: Array, slot: Array) -> Array:
    """Return each lane's row, with the lanes last. A table's only matrix serves them all."""
    if len(column) == 1 and column.size >= _LARGE_ROW:
        return column[0][..., None]
    return to_lanes(column, slot)
