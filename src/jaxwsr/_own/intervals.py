"""Evaluate a JAX function together with limits on its exact value.

The function is traced, and each of its operations is applied to intervals and rounded outward. So
the allowance for rounding follows the formula: it grows where large terms cancel, and nowhere else.
A limit that is NaN says nothing.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# Units in the last place allowed to a sum, product or quotient, and to a function such as log or
# exp. Those of a TPU err by up to about 4,000 in float32.
_BASIC = 4
_LIBRARY = {32: 8192, 64: 64}


class UntrackedError(Exception):
    """The function uses an operation that has no rule here. The argument is its name."""


class Interval(NamedTuple):
    """A computed array, and limits on the exact one. It is exact if ``low is high``."""

    value: Array
    low: Array
    high: Array

    @classmethod
    def given(cls, number: Any) -> "Interval":
        """Enclose a user's number, which only a type narrower than float64 may have rounded."""
        value = jnp.asarray(number)
        if jnp.iscomplexobj(value):
            raise UntrackedError("complex numbers")
        if not _is_float(value) or jax.dtypes.canonicalize_dtype(np.float64) == np.float64:
            return cls(value, value, value)
        return _widened(value, value, value, 1)


def enclose(function: Callable[..., Any], *arguments: Any) -> Interval:
    """Apply a function with one result to pytrees of intervals."""
    leaves, layout = jax.tree.flatten(arguments, is_leaf=lambda node: isinstance(node, Interval))
    traced = jax.make_jaxpr(lambda *flat: function(*jax.tree.unflatten(layout, flat)))
    (result,) = _run(traced(*(leaf.value for leaf in leaves)), leaves)
    return result


def _run(closed: Any, arguments: Sequence[Interval]) -> list[Interval]:
    jaxpr = getattr(closed, "jaxpr", closed)
    constants = map(Interval.given, getattr(closed, "consts", ()))
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments], strict=True))

    def read(atom: Any) -> Interval:
        literal = hasattr(atom, "val")
        return Interval.given(np.asarray(atom.val, atom.aval.dtype)) if literal else known[atom]

    for equation in jaxpr.eqns:
        results = _apply(equation, [read(atom) for atom in equation.invars])
        known.update(zip(equation.outvars, results, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _apply(equation: Any, inputs: list[Interval]) -> list[Interval]:
    name, options = equation.primitive.name, equation.params
    if name in _CALLS:
        return _run(options.get("jaxpr") or options["call_jaxpr"], inputs)
    if name == "dot_general":
        options = options | {"precision": (lax.Precision.HIGHEST,) * 2}
    operation = partial(equation.primitive.bind, **options)
    kinds = [atom.aval.dtype for atom in equation.outvars]
    if any(jnp.issubdtype(kind, jnp.complexfloating) for kind in kinds):
        raise UntrackedError("complex numbers")
    if any(jnp.issubdtype(kind, jnp.floating) and kind.itemsize < 4 for kind in kinds):
        raise UntrackedError("half precision")
    rounds = any(jnp.issubdtype(kind, jnp.floating) for kind in kinds) and name not in _EXACT
    exact = [each.low is each.high for each in inputs]

    def applied(field: int) -> list[Array]:
        found = operation(*(each[field] for each in inputs))
        return list(found) if equation.primitive.multiple_results else [found]

    if all(exact) and not rounds and name not in _LOOPS:
        return [Interval(value, value, value) for value in applied(0)]
    if name in _RULES:
        return [_RULES[name](operation, *inputs)]
    if name in _EXACT and all(exact[_INDICES.get(name, slice(0))]) and len(kinds) == 1:
        return [Interval(*(applied(field)[0] for field in range(3)))]
    if name in ("split", "unstack"):
        return [Interval(*parts) for parts in zip(*map(applied, range(3)), strict=True)]
    raise UntrackedError(name)


def _is_float(x: Array) -> bool:
    return bool(jnp.issubdtype(x.dtype, jnp.floating))


def _widened(value: Array, low: Array, high: Array, units: float, size: Any = 0) -> Interval:
    """Move the limits outward by units in the last place of themselves, and of ``size``."""
    if not _is_float(value):
        return Interval(value, low, high)
    info = np.finfo(value.dtype)
    share, flushed = units * float(info.eps), 4 * units * float(info.tiny)
    # A limit that overflowed stands for a finite number.
    low, high = jnp.minimum(low, info.max), jnp.maximum(high, info.min)
    low = low - (share * (jnp.abs(low) + size) + flushed)
    return Interval(value, low, high + (share * (jnp.abs(high) + size) + flushed))


def _library(x: Interval) -> int:
    return _LIBRARY[64 if x.value.dtype == np.float64 else 32]


def _magnitude(x: Interval) -> Array:
    return jnp.maximum(jnp.abs(x.low), jnp.abs(x.high))


def _least_magnitude(x: Interval) -> Array:
    return jnp.maximum(jnp.maximum(x.low, -x.high), 0)


def _corners(operation: Any, a: Interval, b: Interval) -> tuple[Array, Array]:
    values = [operation(first, second) for first in a[1:] for second in b[1:]]
    return reduce(jnp.minimum, values), reduce(jnp.maximum, values)


def _rising(operation: Any, x: Interval, *, start: float = -np.inf, near: int = 0) -> Interval:
    """A function that rises from ``start`` on. With ``near``, it may also err absolutely."""
    low, high = (operation(jnp.maximum(limit, start)) for limit in x[1:])
    return _widened(operation(x.value), low, high, _library(x), near)


def _falling(operation: Any, x: Interval, *, start: float = -np.inf) -> Interval:
    return _rising(operation, Interval(x.value, x.high, x.low), start=start)


def _wave(operation: Any, x: Interval) -> Interval:
    """A sine or cosine, whose slope is at most 1."""
    value, radius = operation(x.value), jnp.maximum(x.high - x.value, x.value - x.low)
    return _widened(value, value - radius, value + radius, _library(x), 1 + _magnitude(x))


def _add(operation: Any, a: Interval, b: Interval) -> Interval:
    value, low, high = (operation(*pair) for pair in zip(a, b, strict=True))
    return _widened(value, low, high, _BASIC)


def _subtract(operation: Any, a: Interval, b: Interval) -> Interval:
    return _add(operation, a, Interval(b.value, b.high, b.low))


def _multiply(operation: Any, a: Interval, b: Interval) -> Interval:
    return _widened(operation(a.value, b.value), *_corners(operation, a, b), _BASIC)


def _divide(operation: Any, a: Interval, b: Interval) -> Interval:
    if not _is_float(a.value):
        raise UntrackedError("division of whole numbers")
    value, low, high = _multiply(operation, a, b)
    apart = (b.low > 0) | (b.high < 0)
    return Interval(value, jnp.where(apart, low, -np.inf), jnp.where(apart, high, np.inf))


def _reverse(operation: Any, x: Interval) -> Interval:
    return Interval(operation(x.value), operation(x.high), operation(x.low))


def _absolute(operation: Any, x: Interval) -> Interval:
    return Interval(operation(x.value), _least_magnitude(x), _magnitude(x))


def _whole_power(operation: Any, x: Interval) -> Interval:
    exponent = operation.keywords.get("y", 2)
    base = x if exponent % 2 else _absolute(jnp.abs, x)
    value, low, high = (lax.integer_pow(each, abs(exponent)) for each in base)
    power = _widened(value, low, high, _BASIC + abs(exponent))
    return power if exponent >= 0 else _divide(lax.div, Interval.given(jnp.ones_like(value)), power)


def _power(operation: Any, base: Interval, exponent: Interval) -> Interval:
    """It is monotonic in each argument. A negative base has a power only for whole exponents."""
    value = operation(base.value, exponent.value)
    negative = base.low < 0
    size = Interval(base.value, _least_magnitude(base), _magnitude(base))
    low, high = _corners(operation, size, exponent)
    odd = negative & (exponent.value % 2 == 1)
    low, high = jnp.where(odd, -high, low), jnp.where(odd & (base.high < 0), -low, high)
    # It may be computed as exp(exponent log(base)), which magnifies the logarithm's error.
    spread = jnp.minimum(jnp.abs(jnp.log(jnp.abs(value))), 800) + _magnitude(exponent)
    size_of_error = jnp.abs(value) * spread.astype(value.dtype)
    return _widened(value, low, high, 2 * _library(base), size_of_error)


def _sum(operation: Any, x: Interval) -> Interval:
    value, low, high = map(operation, x)
    terms = x.value.size // max(1, value.size) if value.shape != x.value.shape else value.size
    if not _is_float(value):
        return Interval(value, low, high)
    below, above = (
        operation(jnp.maximum(sign * end, 0)) for sign, end in ((-1, x.low), (1, x.high))
    )
    # The sizes of a limit's terms add up to at most its own, and twice those on its outer side.
    low = _widened(value, low, high, _BASIC + terms, 2 * below).low
    return Interval(value, low, _widened(value, high, high, _BASIC + terms, 2 * above).high)


def _product(operation: Any, x: Interval) -> Interval:
    axes = operation.keywords["axes"]
    count = math.prod(x.value.shape[axis] for axis in axes)
    value = operation(x.value)
    parts = [jnp.moveaxis(each, axes, range(len(axes))).reshape(count, *value.shape) for each in x]
    factors = (Interval(*(part[n] for part in parts)) for n in range(count))
    return reduce(partial(_multiply, lax.mul), factors, Interval.given(jnp.ones_like(value)))


def _dot(operation: Any, a: Interval, b: Interval) -> Interval:
    if not (_is_float(a.value) and _is_float(b.value)):
        raise UntrackedError("dot_general of whole numbers")
    (contracted, _), _ = operation.keywords["dimension_numbers"]
    terms = math.prod(a.value.shape[axis] for axis in contracted)
    of_a, of_b = (jnp.maximum(x.high - x.value, x.value - x.low) for x in (a, b))
    value, size = operation(a.value, b.value), operation(_magnitude(a), _magnitude(b))
    radius = operation(_magnitude(a), of_b) + operation(of_a, _magnitude(b))
    return _widened(value, value - radius, value + radius, 4 * _BASIC + terms, size + radius)


def _convert(operation: Any, x: Interval) -> Interval:
    value, low, high = map(operation, x)
    if value.dtype == bool and x.value.dtype != bool:
        raise UntrackedError("conversion to bool")
    lossless = np.can_cast(x.value.dtype, value.dtype)
    if lossless and x.low is x.high:
        return Interval(value, value, value)
    return Interval(value, low, high) if lossless else _widened(value, low, high, 1)


def _less(operation: Any, a: Interval, b: Interval) -> Interval:
    """Truth values have limits too: whether they hold for certain, and whether they may."""
    unknown = jnp.isnan(a.low) | jnp.isnan(b.high)
    possible = operation(a.low, b.high) | unknown
    return Interval(operation(a.value, b.value), operation(a.high, b.low), possible)


def _greater(operation: Any, a: Interval, b: Interval) -> Interval:
    return _less(lambda first, second: operation(second, first), b, a)


def _equal(operation: Any, a: Interval, b: Interval) -> Interval:
    value = a.value == b.value
    if a is b:  # A test for NaN.
        return Interval(value, value, value)
    certain = (a.high <= b.low) & (b.high <= a.low)
    return Interval(value, certain, ~((a.high < b.low) | (b.high < a.low)))


def _finite(operation: Any, x: Interval) -> Interval:
    value = operation(x.value)
    return Interval(value, operation(x.low) & operation(x.high), jnp.ones_like(value))


def _select(operation: Any, choice: Interval, *cases: Interval) -> Interval:
    if choice.low is not choice.high and len(cases) > 2:
        raise UntrackedError("select_n")
    value, lows, highs = zip(*cases, strict=True)
    low = jnp.minimum(operation(choice.low, *lows), operation(choice.high, *lows))
    high = jnp.maximum(operation(choice.low, *highs), operation(choice.high, *highs))
    return Interval(operation(choice.value, *value), low, high)


_CALLS = ("jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "checkpoint")
# These may round inside, whatever they return.
_LOOPS = ("scan", "while", "cond")
# Operations that round nothing. Unless they have a rule, they never fall in any argument.
_EXACT = frozenset(
    """abs broadcast_in_dim ceil clamp concatenate copy cummax cummin dynamic_slice
    dynamic_update_slice floor gather iota max min neg pad reduce_and reduce_max reduce_min
    reduce_or reshape rev round scatter select_n sign slice sort split squeeze stack stop_gradient
    tile transpose unstack and or""".split()  # noqa: SIM905
)
# Which of their arguments are indices, and so must be exact.
_INDICES = {
    "dynamic_slice": slice(1, None),
    "dynamic_update_slice": slice(2, None),
    "gather": slice(1, 2),
    "scatter": slice(1, 2),
}
_RULES: dict[str, Callable[..., Interval]] = {
    **dict.fromkeys(("add", "add_any"), _add),
    **dict.fromkeys(("reduce_sum", "cumsum"), _sum),
    **dict.fromkeys(("neg", "not"), _reverse),
    **dict.fromkeys(("integer_pow", "square"), _whole_power),
    **dict.fromkeys(("exp", "exp2", "cbrt"), _rising),
    **dict.fromkeys(("expm1", "tanh", "logistic", "erf", "atan"), partial(_rising, near=1)),
    **dict.fromkeys(("sin", "cos"), _wave),
    **dict.fromkeys(("lt", "le"), _less),
    **dict.fromkeys(("gt", "ge"), _greater),
    "sub": _subtract,
    "mul": _multiply,
    "div": _divide,
    "abs": _absolute,
    "pow": _power,
    "sqrt": partial(_rising, start=0),
    "log": partial(_rising, start=0, near=1),
    "log1p": partial(_rising, start=-1, near=1),
    "rsqrt": partial(_falling, start=0),
    "erfc": _falling,
    "reduce_prod": _product,
    "dot_general": _dot,
    "convert_element_type": _convert,
    "eq": _equal,
    "ne": lambda operation, a, b: _reverse(jnp.logical_not, _equal(operation, a, b)),
    "is_finite": _finite,
    "select_n": _select,
}
