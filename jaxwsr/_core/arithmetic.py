"""Device arithmetic whose error is known, so that rounding only ever widens a box.

Only sums, products and quotients are asked of the device. Its logarithm and exponential are not
used: on a TPU they err by thousands of units in the last place.

In every array the link axis comes first. Any further axes run over boxes, so a function written
for one box also handles a group of them, with the boxes along the vector axis.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import reduce
from typing import Any, TypeVar, cast

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# Roundings allowed to a short formula, the rounding of its data included. A quotient counts four,
# since accelerators divide to two units in the last place.
_ROUNDINGS = 16

_Tree = TypeVar("_Tree")
_Function = TypeVar("_Function", bound=Callable[..., Array])


def _traced_once(function: _Function) -> _Function:
    """Let the many uses of a small function share one trace."""
    return cast(_Function, jax.jit(function))


def enable_float64(enabled: bool) -> AbstractContextManager[Any]:
    """Set JAX's 64-bit mode for this thread alone, inside a ``with`` block."""
    home: Any = jax if hasattr(jax, "enable_x64") else jax.experimental  # It moved in JAX 0.8.
    context: AbstractContextManager[Any] = home.enable_x64(enabled)
    return context


@contextmanager
def kernel_settings(float64: bool) -> Iterator[None]:
    """Set this thread's precision, and lift the checks that the user has on for their own code.

    The kernels use infinities, NaN and broadcasting on purpose.
    """
    with (
        enable_float64(float64),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
        yield


def relative_error(like: Array, terms: int = 0) -> float:
    """Bound the relative error of a short formula around a sum of nonnegative ``terms``."""
    return (_ROUNDINGS + terms) * float(np.finfo(like.dtype).eps) / 2


def tiny(like: Array) -> float:
    """Return a number far below any that matters and far above those flushed to zero."""
    return 1e-30 if like.dtype == jnp.float32 else 1e-250


def up(x: Array, terms: int = 0) -> Array:
    """Raise a computed ``x >= 0`` to at least its exact value, even if it underflowed."""
    return x * (1 + relative_error(x, terms)) + tiny(x)


def down(x: Array, terms: int = 0) -> Array:
    """Lower a computed ``x >= 0`` to at most its exact value, and to no less than 0.

    A GPU keeps subnormal numbers, and rounding may have doubled one. So all that are near go to 0.
    """
    return (x * (1 - relative_error(x, terms)) - tiny(x)).clip(min=0)


def log(x: Array) -> Array:
    """Return the natural logarithm of a positive normal number, within `relative_error`."""
    return _log(x, x - 1)


def log1p(x: Array) -> Array:
    """Return ``log(1 + x)`` for ``x >= 0``, within `relative_error` however small x is."""
    return _log(1 + x, x)


@_traced_once
def _log(x: Array, x_minus_one: Array) -> Array:
    """Write x as ``2^e (1 + f)`` with ``1 + f`` near 1, and sum ``2 atanh(f / (2 + f))``."""
    single = x.dtype == jnp.float32
    integer, mantissa_bits, terms = (np.int32, 23, 5) if single else (np.int64, 52, 11)
    bits = lax.bitcast_convert_type(x, integer)
    exponent = (bits - np.array(math.sqrt(0.5), x.dtype).view(integer)) >> mantissa_bits
    mantissa = lax.bitcast_convert_type(bits - (exponent << mantissa_bits), x.dtype)
    fraction = lax.select(exponent == 0, x_minus_one, mantissa - 1)
    z = fraction / (2 + fraction)
    square = z * z
    series = square * (2 / (2 * terms - 1))
    for n in range(terms - 2, 0, -1):
        series = square * (series + 2 / (2 * n + 1))
    whole = exponent.astype(np.int32).astype(x.dtype) * math.log(2)
    # The bits of NaN and infinity read as large numbers; the last term turns them into NaN.
    return stored(z * (series + 2) + whole + 0 * x)


def exp_above(x: Array) -> Array:
    """Return at least ``exp(x)`` for ``x >= 0``, by ``exp(2 z) <= (1 + z) / (1 - z)``."""
    root = up((16 + x) / jnp.maximum(16 - x, 0))
    return root**8


def stored(x: _Tree) -> _Tree:
    """Compute once and keep. XLA would otherwise repeat the work inside every use."""
    kept: _Tree = lax.optimization_barrier(x)
    return kept


# The link axis is unrolled in what follows, so that XLA vectorises over boxes: its own reductions
# were up to twenty times slower on a CPU. No matrix unit is involved either, so nothing is silently
# rounded to TF32 or bfloat16.


@_traced_once
def total(x: Array) -> Array:
    """Sum over the first axis."""
    return stored(reduce(lax.add, jnp.unstack(stored(x))))


@_traced_once
def largest(x: Array) -> Array:
    """Take the maximum over the first axis."""
    return stored(reduce(lax.max, jnp.unstack(stored(x))))


def smallest(x: Array) -> Array:
    """Take the minimum over the first axis."""
    return -largest(-x)


@_traced_once
def times(matrix: Array, vector: Array) -> Array:
    """Return ``matrix @ vector``."""
    return stored(reduce(lax.add, _scaled_slices(matrix, vector, 1)))


@_traced_once
def transposed_times(matrix: Array, vector: Array) -> Array:
    """Return ``matrix.T @ vector``."""
    return stored(reduce(lax.add, _scaled_slices(matrix, vector, 0)))


@_traced_once
def largest_product(matrix: Array, vector: Array) -> Array:
    """Return the largest ``matrix[i, j] * vector[i]`` for each j."""
    return stored(reduce(lax.max, _scaled_slices(matrix, vector, 0)))


def _scaled_slices(matrix: Array, vector: Array, axis: int) -> Iterator[Array]:
    vector = stored(vector)
    for n in range(len(vector)):
        part = lax.index_in_dim(matrix, n, axis, keepdims=False)
        yield lax.mul(part, lax.slice_in_dim(vector, n, n + 1))


def link_numbers(like: Array) -> Array:
    """Return each entry's index along the link axis."""
    return lax.broadcasted_iota(np.int32, like.shape, 0)
