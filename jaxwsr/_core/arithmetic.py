"""Device arithmetic whose error is known, so that rounding only ever widens a box.

Only sums, products and quotients are asked of the device. Its logarithm and exponential are not
used: on a TPU they err by thousands of units in the last place.

In every array the link axis comes first. Any further axes run over boxes, so a function written
for one box also handles a group of them, with the boxes along the vector axis.
"""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import reduce
from typing import Any, TypeAlias, TypeVar, cast

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# Roundings allowed to a short formula, the rounding of its data included. A quotient counts four,
# since a GPU divides to two units in the last place. For a TPU, see `quotients`.
_ROUNDINGS = 16
# The most terms of a sum that are written out for a CPU.
_UNROLLED = 24

# In float64, ``log(1 + f) = 2 atanh(z)`` with ``z = f / (2 + f)``. In float32 a polynomial saves
# the quotient: it follows ``(log(1 + f) - f) / f²``, and moves the logarithm by under one rounding.
_TWICE_ATANH = [2 / (2 * n + 1) for n in range(11)]
_LOG_REMAINDER: list[Any] = (
    np.polynomial.Chebyshev.interpolate(lambda f: (np.log1p(f) - f) / f**2, 8, [-0.293, 0.415])
    .convert(kind=np.polynomial.Polynomial)
    .coef.tolist()
)

_Join: TypeAlias = Callable[[Array, Array], Array]
_Tree = TypeVar("_Tree")
_Function = TypeVar("_Function", bound=Callable[..., Array])


def _note_fork() -> None:
    """JAX's threads do not survive a fork. It has no public way to tell whether it has any."""
    if getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", True):
        _FORKED.set()


_FORKED = threading.Event()
if hasattr(os, "register_at_fork"):  # Windows cannot fork.
    os.register_at_fork(after_in_child=_note_fork)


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
    if _FORKED.is_set():
        raise RuntimeError(
            "JAX was running when this process was forked, and would hang here; start workers "
            "with 'spawn', as in multiprocessing.get_context('spawn') or a DataLoader's "
            "multiprocessing_context='spawn'"
        )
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
    return at_least(x * (1 - relative_error(x, terms)) - tiny(x), 0)


def at_least(x: Array, floor: Array | float) -> Array:
    """Raise x to the floor, unless either is NaN. A CPU does this far faster than a maximum."""
    raised: Array = x.__array_namespace__().where(floor > x, floor, x)
    return raised


def at_most(x: Array, ceiling: Array | float) -> Array:
    """Lower x to the ceiling, unless either is NaN."""
    return jnp.where(ceiling < x, ceiling, x)


def between(x: Array, floor: Array | float, ceiling: Array | float) -> Array:
    return at_most(at_least(x, floor), ceiling)


def log(x: Array) -> Array:
    """Return the natural logarithm of a positive normal number, within `relative_error`."""
    return _log(x, x - 1)


def log1p(x: Array) -> Array:
    """Return ``log(1 + x)`` for ``x >= 0``, within `relative_error` however small x is."""
    return _log(1 + x, x)


@_traced_once
def _log(x: Array, x_minus_one: Array) -> Array:
    """Write x as ``2^e (1 + f)`` with ``1 + f`` near 1, and sum a series for that."""
    single = x.dtype == jnp.float32
    integer, mantissa_bits = (np.int32, 23) if single else (np.int64, 52)
    bits = lax.bitcast_convert_type(x, integer)
    exponent = (bits - np.array(math.sqrt(0.5), x.dtype).view(integer)) >> mantissa_bits
    mantissa = lax.bitcast_convert_type(bits - (exponent << mantissa_bits), x.dtype)
    fraction = lax.select(exponent == 0, x_minus_one, mantissa - 1)
    if single:
        small = fraction + fraction * fraction * _polynomial(_LOG_REMAINDER, fraction)
    else:
        z = fraction / (2 + fraction)
        small = z * _polynomial(_TWICE_ATANH, z * z)
    whole = exponent.astype(np.int32).astype(x.dtype) * math.log(2)
    # The bits of NaN and infinity read as large numbers; the last term turns them into NaN.
    return stored_on_cpu(small + whole + 0 * x)


def _polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Evaluate by Horner's rule. The constant comes first."""
    value = x * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        value = x * (value + coefficient)
    return value + coefficients[0]


def exp_above(x: Array) -> Array:
    """Return at least ``exp(x)`` for ``x >= 0``, by ``exp(2 z) <= (1 + z) / (1 - z)``."""
    root = up((16 + x) / jnp.maximum(16 - x, 0))
    return root**8


def stored(x: _Tree) -> _Tree:
    """Compute once and keep. XLA would otherwise repeat the work inside every use."""
    kept: _Tree = lax.optimization_barrier(x)
    return kept


def stored_on_cpu(x: _Tree) -> _Tree:
    """Like `stored`, where only speed is at stake. A GPU would rather repeat work than read it."""
    kept: _Tree = lax.platform_dependent(x, cpu=stored, default=lambda x: x)
    return kept


@_traced_once
def total(x: Array) -> Array:
    """Sum over the first axis."""
    return stored(_reduced(lax.add, x))


@_traced_once
def largest(x: Array) -> Array:
    """Take the maximum over the first axis."""
    return stored(_reduced(lax.max, x))


def smallest(x: Array) -> Array:
    """Take the minimum over the first axis."""
    return -largest(-x)


@_traced_once
def times(matrix: Array, vector: Array) -> Array:
    """Return ``matrix @ vector``."""
    return _reduced(lax.add, matrix, vector, axis=1)


@_traced_once
def transposed_times(matrix: Array, vector: Array) -> Array:
    """Return ``matrix.T @ vector``."""
    return _reduced(lax.add, matrix, vector)


@_traced_once
def largest_product(matrix: Array, vector: Array) -> Array:
    """Return the largest ``matrix[i, j] * vector[i]`` for each j."""
    return _reduced(lax.max, matrix, vector)


def sum_of(term: Callable[..., Array], *arrays: Array, axis: int = 0) -> Array:
    """Sum ``term(*arrays)`` along an axis, without storing it. It must work entry by entry."""
    return _fused(lax.add, term, arrays, axis)


def product_of(factor: Callable[..., Array], *arrays: Array) -> Array:
    """Multiply ``factor(*arrays)`` along the first axis, as `sum_of` adds."""
    return _fused(lax.mul, factor, arrays, 0)


def _fused(join: _Join, entry: Callable[..., Array], arrays: Sequence[Array], axis: int) -> Array:
    def plain(*arrays: Array) -> Array:
        return entry(*arrays).sum(axis) if join is lax.add else entry(*arrays).prod(axis)

    def unrolled(*arrays: Array) -> Array:
        return stored(_unrolled(join, axis, *stored(arrays), entry=entry))

    joined: Array = lax.platform_dependent(*arrays, cpu=unrolled, default=plain)
    return joined


def _reduced(join: _Join, x: Array, weight: Array | None = None, axis: int = 0) -> Array:
    """Reduce x along an axis, weighted along it, in the way that suits the backend.

    No matrix unit is involved, so nothing is silently rounded to TF32 or bfloat16.
    """

    def plain(x: Array, weight: Array | None) -> Array:
        terms = x if weight is None else x * jnp.expand_dims(weight, 1 - axis)
        return terms.sum(axis, terms.dtype) if join is lax.add else terms.max(axis)

    def unrolled(x: Array, weight: Array | None) -> Array:
        factors = [stored(x)] if weight is None else [x, jnp.expand_dims(stored(weight), 1 - axis)]
        return stored(_unrolled(join, axis, *factors))

    reduced: Array = lax.platform_dependent(x, weight, cpu=unrolled, default=plain)
    return reduced


def _unrolled(
    join: _Join, axis: int, *factors: Array, entry: Callable[..., Array] | None = None
) -> Array:
    """Join slices, so that a CPU vectorises over boxes. XLA's reductions are 20 times slower there.

    A long axis is first folded into a short one, which keeps the code small.
    """

    def part(first: int, end: int) -> Array:
        slices = [
            lax.slice_in_dim(x, first, end, axis=axis) if x.shape[axis] == length else x
            for x in factors
        ]
        return reduce(lax.mul, slices) if entry is None else entry(*slices)

    length = factors[0].shape[axis]
    if length <= _UNROLLED:
        return lax.squeeze(reduce(join, (part(n, n + 1) for n in range(length))), [axis])
    size = -(-length // _UNROLLED)
    whole = length - length % size
    folded = stored(reduce(join, (part(n, n + size) for n in range(0, whole, size))))
    rest = [lax.squeeze(part(n, n + 1), [axis]) for n in range(whole, length)]
    return reduce(join, rest, _unrolled(join, axis, folded))


def link_numbers(like: Array) -> Array:
    """Return each entry's index along the link axis."""
    return lax.broadcasted_iota(np.int32, like.shape, 0)
