"""The arrays of the host: their types, their rounding, and trees of them."""

from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxwsr._core import checks

Floats: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Dtype: TypeAlias = np.dtype[np.floating[Any]]
_Tree = TypeVar("_Tree")

FLOAT64: Dtype = np.dtype(np.float64)
EPS = float(np.finfo(np.float64).eps)
# Covers the rounding of a short formula in float64, and of sums over a thousand antennas.
MARGIN = 2.0**-40


def array_module(*values: object) -> Any:
    """Return ``jax.numpy`` inside a JAX transformation, and NumPy outside."""
    return jnp if checks.is_traced(*values) else np


def select(tree: _Tree, rows: Indices | Mask) -> _Tree:
    """Keep these instances of every array."""
    selected: _Tree = jax.tree.map(lambda column: column[rows], tree)
    return selected


@np.errstate(over="ignore")  # A minimum rate may be out of all range.
def rounded_to(dtype: Dtype, tree: _Tree) -> _Tree:
    """Convert every array to the device's type."""
    converted: _Tree = jax.tree.map(lambda column: column.astype(dtype), tree)
    return converted


def below(values: Floats) -> Floats:
    """Return at most the exact values of nonnegative numbers that were scaled and rounded."""
    info = np.finfo(values.dtype)
    lowered: Floats = np.where(values < info.tiny, 0, values * (1 - 4 * info.eps))
    return lowered
