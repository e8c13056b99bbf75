"""Arrays of NumPy or JAX: their types, their rounding, and trees of them."""

from functools import partial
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


def lowest(x: checks.Numbers, axis: int = -1) -> checks.Numbers:
    """Return ``x.min(axis)``, or inf for no entries, with a derivative that cannot be 0 / 0.

    JAX's own averages over the entries that equal the minimum. A compiler may compute those twice,
    once with a fused multiply-add, and then none does. Here one always counts.
    """
    if not x.shape[axis]:
        return np.full(np.delete(x.shape, axis), np.inf, x.dtype)
    return _lowest(x, axis) if isinstance(x, jax.Array) else x.min(axis)


def highest(x: checks.Numbers, axis: int = -1) -> checks.Numbers:
    """Return ``x.max(axis)``, as `lowest` does."""
    return -lowest(-x, axis)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _lowest(x: jax.Array, axis: int) -> jax.Array:
    return x.min(axis)


@_lowest.defjvp
def _slope_at_lowest(axis: int, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    (x,), (slope,) = primals, tangents
    is_first = jax.nn.one_hot(x.argmin(axis), x.shape[axis], dtype=bool, axis=axis)
    least = _lowest(x, axis)
    is_least = is_first | (x == jnp.expand_dims(least, axis))
    return least, jnp.where(is_least, slope, 0).sum(axis) / is_least.sum(axis, slope.dtype)


def select(tree: _Tree, rows: Indices | Mask) -> _Tree:
    """Keep these instances of every array."""
    selected: _Tree = jax.tree.map(lambda column: column[rows], tree)
    return selected


@np.errstate(over="ignore")  # A minimum rate may be out of all range.
def rounded_to(dtype: Dtype, tree: _Tree) -> _Tree:
    """Convert every array to the device's type."""
    converted: _Tree = jax.tree.map(lambda column: column.astype(dtype), tree)
    return converted


def rounded_down(values: Floats, dtype: Dtype) -> Floats:
    """Return at most these values, in a type that may be narrower."""
    info = np.finfo(dtype)
    values = np.minimum(values, float(info.max))
    with np.errstate(over="ignore"):  # Below the type's range, -inf is right.
        return (values - (np.abs(values) * float(info.eps) + float(info.tiny))).astype(dtype)


def below(values: checks.Numbers) -> checks.Numbers:
    """Return at most the exact values of nonnegative numbers that were scaled and rounded."""
    info = np.finfo(values.dtype)
    return array_module(values).where(values < info.tiny, 0, values * (1 - 4 * info.eps))
