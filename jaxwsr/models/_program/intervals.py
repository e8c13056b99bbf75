"""Each operation that `maximize` tracks, applied to intervals and rounded outward.

A rule takes the operation and its operands. Its limits hold the exact result for all exact operands
within theirs, and also any result that float64 can give for them. No limit is NaN. A limit does not
cross 0 where the exact result cannot, so that ``1 / y`` at ``y = 0`` keeps its sign.

Whole numbers come as floats, since a device may have no 64-bit integers.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arrays import Dtype

# Units in the last place allowed to a sum, product or quotient, and to a function such as log or
# exp. Those of a TPU err by up to about 4,000 in float32.
_BASIC = 4
_LIBRARY = {32: 8192, 64: 64}


class Interval(NamedTuple):
    """A computed array, and limits on the exact one.

    For truth values, the limits tell whether they hold for certain, and whether they may.
    """

    value: Array
    low: Array
    high: Array

    @classmethod
    def around(cls, exact: Any, dtype: Dtype) -> "Interval":
        """Enclose NumPy's numbers in a float type, as tightly as its normal numbers allow."""
        exact, tiny, infinity = np.asarray(exact), np.finfo(dtype).tiny, dtype.type(np.inf)
        with np.errstate(over="ignore", under="ignore"):
            value = exact.astype(dtype)
            # A float is compared with an integer in float64, which rounds one this large.
            unsure = (exact.dtype.kind != "f") & (np.abs(value) >= 2**53)
            low = np.where(unsure | (value > exact), np.nextafter(value, -infinity), value)
            high = np.where(unsure | (value < exact), np.nextafter(value, infinity), value)
        # A device may read a subnormal number as 0.
        low = np.where((low != 0) & (np.abs(low) < tiny), -tiny * (low < 0), low)
        high = np.where((high != 0) & (np.abs(high) < tiny), tiny * (high > 0), high)
        return cls._make([value, np.fmax(low, -np.inf), np.fmin(high, np.inf)])


def between(lower: Interval, upper: Interval, share: Array) -> Interval:
    """Enclose the point this share of the way from lower to upper. At both ends it is theirs."""
    value, low, high = (a * (1 - share) + b * share for a, b in zip(lower, upper, strict=True))
    size = _magnitude(lower) * (1 - share) + _magnitude(upper) * share
    inside = (x.clip(lower.low, upper.high) for x in _widened(value, low, high, _BASIC, size))
    return Interval._make(
        jnp.where(share <= 0, bottom, jnp.where(share >= 1, top, middle))
        for bottom, top, middle in zip(lower, upper, inside, strict=True)
    )


def converted(x: Interval, dtype: Dtype) -> Interval:
    """Give an interval another float type."""
    found = Interval._make(each.astype(dtype) for each in x)
    if np.can_cast(x.value.dtype, dtype):
        return found
    return _signed(_widened(*found, 1), *_signs(x))


def whole(x: Interval, declared: np.dtype[Any]) -> Interval:
    """Tighten the limits of a whole number. One that may have wrapped round can be any."""
    info, low, high = np.iinfo(declared), jnp.ceil(x.low), jnp.floor(x.high)
    # The type's ends are whole powers of two when moved out by 1, so a float holds them exactly.
    least, beyond = float(info.min), float(info.max + 1)
    wraps = (low < least) | (high >= beyond)
    value = jnp.round(x.value)
    wrapped = (value - least) % (beyond - least) + least
    value = jnp.where((value < least) | (value >= beyond), wrapped, value)
    return Interval(value, _instead(low, wraps, least), _instead(high, wraps, beyond))


def truncated(x: Interval, declared: np.dtype[Any]) -> Interval:
    """Convert a float to a whole number. Beyond the type's range, that stops at its end."""
    info, eps = np.iinfo(declared), float(np.finfo(x.value.dtype).eps)
    value = jnp.clip(x.value, float(info.min), (info.max + 1) * (1 - eps))
    return whole(Interval(jnp.trunc(value), jnp.trunc(x.low), jnp.trunc(x.high)), declared)


def may_leave_domain(name: str, x: Interval) -> Array | bool:
    """Tell whether rounding hides if some entry is within the domain of this operation."""
    start = 0 if name == "pow" else getattr(RULES.get(name), "start", -np.inf)
    return start > -np.inf and ((x.low < start) & (start <= x.high)).any()


def is_nan(x: Interval, doubtful: Any) -> Interval:
    """Test for NaN, which float64 decides. Where float32 has one, float64 need not, nor conversely.

    ``doubtful`` tells whether x may be made of something that `may_leave_domain`.
    """
    value = jnp.isnan(x.value)
    if x.value.dtype != np.float32:
        return Interval(value, value, value)
    return Interval(value, jnp.zeros_like(value), value | doubtful | jnp.isinf(_magnitude(x)))


def negated(x: Interval) -> Interval:
    return _reverse(jnp.logical_not, x)


def nonzero(x: Interval) -> Interval:
    return Interval(x.value != 0, _least_magnitude(x) > 0, _magnitude(x) > 0)


def _widened(value: Array, low: Array, high: Array, units: Any, size: Any = 0) -> Interval:
    """Move the limits outward by units in the last place of themselves, and of ``size``."""
    info = np.finfo(value.dtype)
    share, flushed = units * float(info.eps), 4 * units * float(info.tiny)
    # A limit that overflowed stands for a finite number.
    low, high = jnp.minimum(low, info.max), jnp.maximum(high, info.min)
    low = low - (share * (jnp.abs(low) + size) + flushed)
    high = high + (share * (jnp.abs(high) + size) + flushed)
    return Interval(value, _instead(low, low != low, -np.inf), _instead(high, high != high, np.inf))


def _instead(x: Array, where: Array, other: float) -> Array:
    return lax.select(where, lax.full_like(x, other), x)


def _signs(x: Interval) -> tuple[Array, Array]:
    """Tell where it is certainly at least 0, and where certainly at most 0."""
    return x.low >= 0, x.high <= 0


def _signed(x: Interval, at_least_zero: Any, at_most_zero: Any = False) -> Interval:
    low = _instead(x.low, at_least_zero & (x.low < 0), 0)
    return Interval(x.value, low, _instead(x.high, at_most_zero & (x.high > 0), 0))


def _signs_of_product(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
    return (a[0] & b[0]) | (a[1] & b[1]), (a[0] & b[1]) | (a[1] & b[0])


def _library(x: Interval) -> int:
    return _LIBRARY[64 if x.value.dtype == np.float64 else 32]


def _magnitude(x: Interval) -> Array:
    return jnp.maximum(jnp.abs(x.low), jnp.abs(x.high))


def _least_magnitude(x: Interval) -> Array:
    return _at_least(jnp.maximum(x.low, -x.high), 0)


def _at_least(x: Array, least: float) -> Array:
    """Unlike a maximum, this never gives -0, whose reciprocal has the wrong sign."""
    return _instead(x, x <= least, least)


def _corners(operation: Any, a: Interval, b: Interval) -> tuple[Array, Array]:
    values = [operation(first, second) for first in a[1:] for second in b[1:]]
    return reduce(jnp.minimum, values), reduce(jnp.maximum, values)


def _exponent(result: Array) -> Array:
    """Return ``|log(result)|``, which is how much an exponential magnifies its argument's error."""
    info = np.finfo(result.dtype)
    return jnp.abs(jnp.log(jnp.abs(result).clip(info.tiny, info.max)))


@dataclasses.dataclass(frozen=True)
class _Monotonic:
    """The rule for a function that rises or falls.

    Attributes:
        root: Where it passes 0. If None, it is never negative.
        start: It is defined from here on.
        near: Besides its relative error, it may err by as much as a result of this size would.
        magnifies: Whether it may be computed as the exponential of a rounded number.
    """

    falls: bool = False
    root: float | None = None
    start: float = -np.inf
    near: int = 0
    magnifies: bool = False

    def __call__(self, operation: Any, x: Interval) -> Interval:
        ends = (x.high, x.low) if self.falls else (x.low, x.high)
        low, high = (operation(_at_least(end, self.start)) for end in ends)
        units: Any = _library(x)
        if self.magnifies:
            units += _BASIC * jnp.maximum(_exponent(low), _exponent(high))
        found = _widened(operation(x.value), low, high, units, self.near)
        if self.root is None:
            return _signed(found, True)
        return _signed(found, x.low >= self.root, x.high <= self.root)


def _wave(operation: Any, x: Interval) -> Interval:
    """A sine or cosine, whose slope is at most 1."""
    value, radius = operation(x.value), _radius(x)
    found = _widened(value, value - radius, value + radius, _library(x), 1 + _magnitude(x))
    return Interval._make(each.clip(-1, 1) for each in found)


def _radius(x: Interval) -> Array:
    return jnp.maximum(x.high - x.value, x.value - x.low) + float(np.finfo(x.value.dtype).tiny)


def _add(_: Any, a: Interval, b: Interval) -> Interval:
    found = _widened(a.value + b.value, a.low + b.low, a.high + b.high, _BASIC)
    return _signed(found, a.low >= -b.low, a.high <= -b.high)


def _subtract(operation: Any, a: Interval, b: Interval) -> Interval:
    return _add(operation, a, _reverse(lax.neg, b))


def _multiply(_: Any, a: Interval, b: Interval) -> Interval:
    found = _widened(a.value * b.value, *_corners(jnp.multiply, a, b), _BASIC)
    return _signed(found, *_signs_of_product(_signs(a), _signs(b)))


def _divide(_: Any, a: Interval, b: Interval) -> Interval:
    """A divisor that ends at 0 has its side's sign there, unless the computed 0 has the other."""
    is_zero, minus = b.value == 0, jnp.signbit(b.value)
    positive = (b.low > 0) | ((b.low == 0) & ~(is_zero & minus))
    negative = (b.high < 0) | ((b.high == 0) & ~(is_zero & ~minus))
    # A device may divide by way of the reciprocal, which underflows above this.
    huge = 0.5 / float(np.finfo(b.value.dtype).tiny)
    least, most = jnp.minimum(_least_magnitude(b), huge), _magnitude(b)
    sign = jnp.where(positive, 1, -jnp.ones_like(most))
    ends = Interval(b.value, sign * least, sign * _instead(most, most > huge, np.inf))
    low, high = _corners(jnp.divide, a, ends)
    apart = positive != negative
    found = _widened(
        a.value / b.value, jnp.where(apart, low, -np.inf), jnp.where(apart, high, np.inf), _BASIC
    )
    return _signed(found, *_signs_of_product(_signs(a), (positive & apart, negative & apart)))


def _reverse(operation: Any, x: Interval) -> Interval:
    return Interval(operation(x.value), operation(x.high), operation(x.low))


def _absolute(_: Any, x: Interval) -> Interval:
    return Interval(jnp.abs(x.value), _least_magnitude(x), _magnitude(x))


def _whole_power(operation: Any, x: Interval) -> Interval:
    exponent = operation.keywords.get("y", 2)
    base = x if exponent % 2 else _absolute(None, x)
    value, low, high = (lax.integer_pow(each, abs(exponent)) for each in base)
    power = _widened(value, low, high, _BASIC + abs(exponent))
    power = _signed(power, *_signs(base)) if exponent else Interval(value, value, value)
    return power if exponent >= 0 else _divide(None, _ones_like(value), power)


def _ones_like(x: Array) -> Interval:
    return Interval._make([jnp.ones_like(x)] * 3)


def _power(_: Any, base: Interval, exponent: Interval) -> Interval:
    """It is monotonic in each argument. A negative base has a power only for whole exponents."""
    base, exponent = (converted(each, base.value.dtype) for each in (base, exponent))
    value = jnp.power(base.value, exponent.value)
    low, high = _corners(jnp.power, _absolute(None, base), exponent)
    # It may be computed as exp(exponent log(base)), which magnifies the logarithm's error.
    spread = 1 + jnp.maximum(_exponent(low), _exponent(high)) + _magnitude(exponent)
    _, low, high = _signed(_widened(value, low, high, 2 * _library(base) * spread), True)

    def may_be(parity: int) -> Array:
        return jnp.floor((exponent.high - parity) / 2) >= jnp.ceil((exponent.low - parity) / 2)

    odd = ((base.low < 0) | jnp.signbit(base.value)) & may_be(1)
    only_odd = odd & (base.high < 0) & ~may_be(0)
    return Interval(value, jnp.where(odd, -high, low), jnp.where(only_odd, -low, high))


def _sum(operation: Any, x: Interval) -> Interval:
    value, low, high = map(operation, x)
    terms = x.value.size // max(1, value.size) if value.shape != x.value.shape else value.size
    below, above = operation(jnp.maximum(-x.low, 0)), operation(jnp.maximum(x.high, 0))
    # If a partial sum overflowed, the terms on its side add up to at least the largest number.
    most = np.finfo(value.dtype).max
    low, high = jnp.minimum(low, most - below), jnp.maximum(high, above - most)
    # The sizes of a limit's terms add up to at most its own, and twice those on its outer side.
    low = _widened(value, low, low, _BASIC + terms, 2 * below).low
    high = _widened(value, high, high, _BASIC + terms, 2 * above).high
    return _signed(Interval(value, low, high), below == 0, above == 0)


def _product(operation: Any, x: Interval) -> Interval:
    axes = operation.keywords["axes"]
    count = math.prod(x.value.shape[axis] for axis in axes)
    value = operation(x.value)
    parts = [jnp.moveaxis(each, axes, range(len(axes))).reshape(count, *value.shape) for each in x]
    factors = (Interval(*(part[n] for part in parts)) for n in range(count))
    return reduce(partial(_multiply, None), factors, _ones_like(value))


def _dot(operation: Any, a: Interval, b: Interval) -> Interval:
    numbers = operation.keywords["dimension_numbers"]
    dot = partial(lax.dot_general, dimension_numbers=numbers, precision=lax.Precision.HIGHEST)
    terms = math.prod(a.value.shape[axis] for axis in numbers[0][0])
    value, size = dot(a.value, b.value), dot(_magnitude(a), _magnitude(b))
    radius = dot(_magnitude(a), _radius(b)) + dot(_radius(a), _magnitude(b))
    found = _widened(value, value - radius, value + radius, 4 * _BASIC + terms, size + radius)
    of_a, of_b = ((above.all(), below.all()) for above, below in map(_signs, (a, b)))
    return _signed(found, *_signs_of_product(of_a, of_b))


def _less(operation: Any, a: Interval, b: Interval) -> Interval:
    certain, possible = operation(a.high, b.low), operation(a.low, b.high)
    value = operation(a.value, b.value)
    # A comparison with NaN fails, whatever the limits say.
    return Interval(value, certain & value, possible | value)


def _greater(operation: Any, a: Interval, b: Interval) -> Interval:
    return _less(lambda first, second: operation(second, first), b, a)


def _equal(_: Any, a: Interval, b: Interval) -> Interval:
    value = a.value == b.value
    certain = (a.high <= b.low) & (b.high <= a.low) & value
    return Interval(value, certain, ((a.low <= b.high) & (b.low <= a.high)) | value)


def _finite(operation: Any, x: Interval) -> Interval:
    value = operation(x.value)
    return Interval(value, value & operation(x.low) & operation(x.high), jnp.ones_like(value))


def _select(_: Any, choice: Interval, *cases: Interval) -> Interval:
    found = cases[0]
    for number, case in enumerate(cases[1:], 1):
        value, certain, possible = (x if x.dtype == bool else x >= number for x in choice)
        lows, highs = (
            [jnp.where(taken, new, old) for taken in (certain, possible)]
            for new, old in zip(case[1:], found[1:], strict=True)
        )
        chosen = jnp.where(value, case.value, found.value)
        found = Interval(chosen, jnp.minimum(*lows), jnp.maximum(*highs))
    return found


def _rising(operation: Any, *operands: Interval) -> Any:
    """An operation that rounds nothing and never falls in any operand. It may have many results."""
    value, low, high = (operation(*parts) for parts in zip(*operands, strict=True))
    if isinstance(value, Array):
        return Interval(value, low, high)
    return [Interval(*parts) for parts in zip(value, low, high, strict=True)]


def _gather(operation: Any, x: Interval) -> Interval:
    """An index beyond the end may give NaN."""
    value, low, high = _rising(operation, x)
    if value.dtype == bool:
        return Interval(value, low, high)
    return Interval(value, jnp.fmax(low, -np.inf), jnp.fmin(high, np.inf))


_RISING = """and broadcast_in_dim ceil clamp concatenate copy cummax cummin dynamic_slice
    dynamic_update_slice floor max min or pad reduce_and reduce_max reduce_min reduce_or reshape rev
    round scatter sign slice sort split squeeze stack stop_gradient tile transpose
    unstack""".split()  # noqa: SIM905
# The operations that round nothing.
EXACT = frozenset([*_RISING, "abs", "gather", "neg", "select_n"])
RULES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(_RISING, _rising),
    **dict.fromkeys(("add", "add_any"), _add),
    **dict.fromkeys(("reduce_sum", "cumsum"), _sum),
    **dict.fromkeys(("neg", "not"), _reverse),
    **dict.fromkeys(("integer_pow", "square"), _whole_power),
    **dict.fromkeys(("expm1", "tanh", "erf", "atan"), _Monotonic(root=0, near=1)),
    **dict.fromkeys(("log", "log2"), _Monotonic(root=1, start=0, near=1)),
    **dict.fromkeys(("sin", "cos"), _wave),
    **dict.fromkeys(("lt", "le"), _less),
    **dict.fromkeys(("gt", "ge"), _greater),
    "sub": _subtract,
    "mul": _multiply,
    "div": _divide,
    "abs": _absolute,
    "pow": _power,
    "exp": _Monotonic(),
    "exp2": _Monotonic(magnifies=True),
    "cbrt": _Monotonic(root=0, magnifies=True),
    "sqrt": _Monotonic(root=0, start=0),
    "log1p": _Monotonic(root=0, start=-1, near=1),
    "logistic": _Monotonic(near=1),
    "rsqrt": _Monotonic(falls=True, start=0),
    "erfc": _Monotonic(falls=True, magnifies=True),
    "reduce_prod": _product,
    "dot_general": _dot,
    "gather": _gather,
    "eq": _equal,
    "ne": lambda operation, a, b: negated(_equal(operation, a, b)),
    "is_finite": _finite,
    "select_n": _select,
}
