"""The limits on a user's function hold against mpmath and against extended precision."""

import itertools
import operator
from contextlib import nullcontext

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from jax import lax
from mpmath import mpf

from experiments.soak import tampering
from experiments.soak.functions import FUNCTIONS
from jaxwsr._core.arithmetic import enable_float64
from jaxwsr._core.tracing import Traced
from jaxwsr._devices.device import KINDS, compiler_options
from jaxwsr._devices.quotients import with_refined_quotients
from jaxwsr.models._program.enclosure import Enclosure, UntrackedError
from jaxwsr.models._program.intervals import RULES, Interval
from tests.compiler import USERS_OPTIONS

ARITHMETICS = ("float32", "float64", "tpu")
MATRIX = np.array([[0.1, -2.3, 1e3], [0.7, 1 / 3, -1e3]])
# Each takes an array module, so that NumPy can repeat it in long doubles.
FORMULAS = {
    "cancellation": lambda m, x: (x[0] + 1e4) * (x[1] + 1e4) - 1e8 - 1e4 * m.sum(x[:2]),
    "quotients": lambda m, x: m.prod(x) / (0.1 + m.abs(x[0])) - x[1] ** -2 + x[2] ** 3,
    "logarithms": lambda m, x: m.log1p(x[0] ** 2) - m.log(m.abs(x[1])) + m.log2(3 + x[2]),
    "exponentials": lambda m, x: m.exp(3 * x[0]) - m.expm1(x[1]) * m.tanh(x[2]),
    "powers": lambda m, x: m.abs(x[0]) ** 0.3 + x[1] ** 3.0 + m.sqrt(2 + x[2]) + 1.7 ** x[0],
    "products": lambda m, x: m.max(MATRIX @ x) + m.cumsum(x[::-1])[1] + m.mean(m.outer(x, x)),
    "choices": lambda m, x: m.where(x[0] > x[1], m.minimum(x[0], x[2]), m.clip(x[1], -0.5, 0.2)),
    "waves": lambda m, x: m.sin(5 * x[0]) * m.cos(x[1]) + m.logaddexp(x[0], x[2]),
    "shapes": lambda m, x: m.sort(m.concatenate([x[np.array([2, 0])], m.stack([x[1], -x[1]])]))[1],
}


# These round nothing, or only whole numbers, and are given wide intervals.
DISCRETE = {
    "steps": lambda m, x: m.floor(3 * x) + m.ceil(x[::-1]) + m.round(2 * x) + m.sign(x),
    "counts": lambda m, x: m.sum(x > 0) * 3_000_000_000 + m.sum(x <= -1) ** 2 * m.ones(1),
    "wrapping": lambda m, x: (m.where(x >= 1.5, 100, 1).astype("int8") * m.int8(2)).astype(float),
    "truncation": lambda m, x: (3 * x).astype(int) * 1.0 + m.floor(x).astype(bool),
    "logic": lambda m, x: 1.0 * ((x < 1) & ~(x < -1) | (x[0] == m.ceil(x)) | (m.floor(x) != 0)),
    "quantifiers": lambda m, x: 2.0 * m.stack([m.all(x > -1), m.any(x > 1), m.isfinite(x[0])]),
    "extremes": lambda m, x: m.maximum(x, x[::-1]) - m.min(x),
    "moves": lambda m, x: m.pad(m.tile(m.split(x, 3)[1], 2), (1, 0)) - m.copy(m.unstack(x)[2]),
    "tables": lambda m, x: m.outer(x, np.arange(2)).T.reshape(-1)[np.array([5, 3])],
}
# Likewise, for what NumPy spells differently.
SPELLED = {
    "clamp": (lambda x: lax.clamp(x[0], x[1], x[2]), lambda x: min(max(x[0], x[1]), x[2])),
    "cummax": (lambda x: lax.cummax(x)[1] - lax.cummin(x)[1], lambda x: abs(x[0] - x[1])),
    "scatter": (lambda x: x.at[0].set(x[2])[0], lambda x: x[2]),
    "slices": (
        lambda x: lax.dynamic_update_slice(x, lax.dynamic_slice(x, (2,), (1,)), (0,))[0],
        lambda x: x[2],
    ),
    "cases": (
        lambda x: lax.select_n((x[0] > 0) + 1 * (x[0] > 1), *x),
        lambda x: x[sum(x[0] > [0, 1])],
    ),
    "gradient": (
        lambda x: jax.grad(lambda v: v * v * lax.stop_gradient(v))(x[0]),
        lambda x: 2 * x[0] ** 2,
    ),
}
PAIRS = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
}
GROUPS = {
    "sum": (lambda x, y: x.sum(), lambda x, y: mpmath.fsum(x)),
    "cumsum": (lambda x, y: x.cumsum()[-1], lambda x, y: mpmath.fsum(x)),
    "prod": (lambda x, y: x.prod(), lambda x, y: mpmath.fprod(x)),
    "dot": (jnp.dot, mpmath.fdot),
}


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workprec(200):
        yield


def traced(function, shape=()):
    x = jax.ShapeDtypeStruct(shape, np.float64)
    return Traced(lambda x, y: jnp.asarray(function(x, y), float), x, x)


def limits(function, arithmetic, x, y=None):
    """Enclose a function of two intervals, each given as its low, computed and high numbers."""
    dtype = np.dtype("float64" if arithmetic == "float64" else "float32")
    enclosure = Enclosure(traced(function, x[0].shape[1:]))
    operands = []
    for each in x, x if y is None else y:
        low, value, high = (Interval.around(part, dtype) for part in each)
        operands.append(Interval(value.value, low.low, high.high))
    enclose = jax.vmap(lambda x, y: enclosure(x, y, [], lambda value: value))
    if KINDS["cpu"] is KINDS["tpu"]:  # As the search runs it there.
        enclose = with_refined_quotients(enclose, 0)
    with enable_float64(dtype == np.float64):
        found = jax.jit(enclose, compiler_options=compiler_options("cpu") | USERS_OPTIONS)(
            *operands
        )
    assert found.value.dtype == dtype
    return Interval._make(np.asarray(part, float) for part in found)


@pytest.fixture(scope="module", params=ARITHMETICS)
def arithmetic(request):
    with tampering.imitated_tpu() if request.param == "tpu" else nullcontext():
        yield request.param


def whole_range(rng, arithmetic, count):
    """Draw numbers of both signs from every binade, and more where functions overflow or vanish."""
    dtype = np.float64 if arithmetic == "float64" else np.float32
    info = np.finfo(dtype)
    ends = np.abs(
        [np.log(info.max), np.log(info.tiny), np.log(info.smallest_subnormal)], dtype=float
    )
    edges = np.concatenate([ends, ends / np.log(2), np.sqrt(ends), [1, info.tiny, info.max / 2]])
    special = [0, info.smallest_subnormal, info.tiny, 0.5, 1, 2, 3, info.max]
    styles = (
        2.0 ** rng.uniform(info.minexp - info.nmant, info.maxexp, count),
        10 ** rng.uniform(-3, 3.1, count),
        rng.uniform(0, 30, count),
        rng.choice(edges, count)
        * (1 + rng.uniform(-1, 1, count) * 10 ** rng.uniform(-8, -1, count)),
        rng.choice(special, count),
    )
    drawn = np.choose(rng.choice(len(styles), count, p=[0.3, 0.2, 0.15, 0.25, 0.1]), styles)
    return (drawn * rng.choice([-1, 1], count)).astype(dtype).astype(float)


def spread(rng, arithmetic, points):
    """Return intervals around points. Every other one is the point alone."""
    wide = np.arange(len(points)).reshape(-1, *[1] * (points.ndim - 1)) % 2
    dtype = np.float64 if arithmetic == "float64" else np.float32
    most = float(np.finfo(dtype).max)
    below, above = wide * 10 ** rng.uniform(-6, 0.3, (2, *points.shape))
    with np.errstate(over="ignore"):
        ends = points - below * np.abs(points), points + above * np.abs(points)
    low, high = (end.clip(-most, most).astype(dtype).astype(float) for end in ends)
    return np.minimum(low, points), points, np.maximum(high, points)


def assert_inside(found, row, exact, *arguments):
    assert mpf(found.low[row]) <= exact <= mpf(found.high[row]), (arguments, exact)


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_holds_over_its_whole_range(name, arithmetic):
    rng, function = np.random.default_rng(0), FUNCTIONS[name]
    x = spread(rng, arithmetic, whole_range(rng, arithmetic, 2000))
    found = limits(lambda x, y: function.written(jax, x), arithmetic, x)
    eps = float(np.finfo(np.float64 if arithmetic == "float64" else np.float32).eps)
    widths = []
    for row, points in enumerate(np.transpose(x).tolist()):
        for point in set(points):
            if (exact := function.at(point)) is not None:
                assert_inside(found, row, exact, point)
        exact, (value, low, high) = function.at(points[1]), (part[row] for part in found)
        if (
            row % 2 == 0
            and exact is not None
            and 1e-30 < abs(exact) < 1e30
            and abs(points[1]) > 1e-30
        ):
            assert low <= value <= high, points
            widths.append((high - low) / (1 + abs(exact)))
            # Another machine's library may err twice as much as this one's.
            assert (
                abs(value - exact) <= max(high - value, value - low) / 2 or arithmetic == "tpu"
            ), points
    assert np.median(widths) < (1e4 * eps if arithmetic == "float64" else 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", PAIRS)
def test_an_operation_on_two_numbers_holds_over_their_whole_range(name, arithmetic):
    rng = np.random.default_rng(0)
    first, second = (whole_range(rng, arithmetic, 3000) for _ in range(2))
    second[:300] = first[:300] * rng.choice([-1, 1], 300)
    if name == "pow":
        second[300:2000] = np.round(4 * rng.normal(size=1700)) / rng.choice([1, 1, 4], 1700)
    x, y = (spread(rng, arithmetic, each) for each in (first, second))
    found = limits(PAIRS[name], arithmetic, x, y)
    for row, (left, right) in enumerate(zip(np.transpose(x), np.transpose(y), strict=True)):
        for a, b in itertools.product(set(left.tolist()), set(right.tolist())):
            undefined = {
                "div": b == 0,
                "pow": (a < 0 and b % 1) or (a == 0 and b < 0) or abs(b) > 1e9,
            }
            if not undefined.get(name):
                assert_inside(found, row, PAIRS[name](mpf(a), mpf(b)), a, b)
    ordinary = (np.abs(found.value) > 1e-3) & (np.abs(found.value) < 1e3)
    assert np.median((found.high - found.low)[::2][ordinary[::2]]) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", GROUPS)
def test_an_operation_on_many_numbers_holds_over_their_whole_range(name, arithmetic):
    rng = np.random.default_rng(0)
    x, y = (whole_range(rng, arithmetic, 4000).reshape(-1, 4) for _ in range(2))
    x[:300] = x[:300, :1] * rng.choice([-1, -0.5, 0.5, 1], (300, 4))
    x, y = (spread(rng, arithmetic, each) for each in (x, y))
    found = limits(GROUPS[name][0], arithmetic, x, y)
    for row in range(len(x[0])):
        for _ in range(4):
            a, b = (
                np.choose(rng.integers(3, size=4), np.array(v)[:, row]).tolist() for v in (x, y)
            )
            with mpmath.workprec(5000):
                assert_inside(found, row, GROUPS[name][1](a, b), a, b)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", FORMULAS)
def test_the_exact_value_lies_within_tight_limits(name, dtype):
    formula, points = FORMULAS[name], np.random.default_rng(0).uniform(-2, 2, (300, 3))
    points[:30, 1] = points[:30, 0] * (1 + 1e-9)
    _, low, high = limits(lambda x, y: formula(jnp, x), dtype, [points] * 3)
    exact = np.array([formula(np, x) for x in points.astype(np.longdouble)])
    assert ((low <= exact) & (exact <= high)).all()
    size = 1e8 if name == "cancellation" else 1 + np.abs(exact)
    assert np.median((high - low) / size) < 1e6 * np.finfo(dtype).eps


def discrete_pair(name):
    if name in SPELLED:
        return SPELLED[name]
    return lambda x: DISCRETE[name](jnp, x), lambda x: DISCRETE[name](np, x)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", [*DISCRETE, *SPELLED])
def test_a_discrete_operation_holds_every_point_of_a_wide_interval(name, dtype):
    rng, (ours, exact) = np.random.default_rng(0), discrete_pair(name)
    x = spread(rng, dtype, rng.integers(-128, 129, (300, 3)) / 64)
    value, low, high = limits(lambda x, y: ours(x), dtype, x)
    np.testing.assert_allclose(value, [exact(point) for point in x[1]], rtol=1e-6)
    for _ in range(8):
        true = np.array([exact(point) for point in np.choose(rng.integers(3, size=(300, 3)), x)])
        assert ((low <= true) & (true <= high)).all()
    assert np.median((high - low)[::2] / (1 + np.abs(value[::2]))) < 1e-4


def test_every_rule_is_held_to_a_reference():
    scalars = [lambda x, y, f=f: f.written(jax, x) for f in FUNCTIONS.values()] + [*PAIRS.values()]
    vectors = [pair[0] for pair in GROUPS.values()]
    vectors += [lambda x, y, f=f: f(jnp, x) for f in FORMULAS.values()]
    vectors += [lambda x, y, n=n: discrete_pair(n)[0](x) for n in DISCRETE | SPELLED]
    functions = [*map(traced, scalars), *(traced(function, (3,)) for function in vectors)]
    used = {step.primitive.name for f in functions for step in Enclosure(f)._rounded_steps}
    # Older versions of JAX build these from others.
    assert set(RULES) - used <= {"stack", "tile", "unstack", "copy", "log2"}


@pytest.mark.parametrize(
    "divisor",
    [
        lambda y: y,
        lambda y: 2.5 * y + y**2,
        lambda y: jnp.log1p(y) + jnp.sqrt(y),
        lambda y: y**1.5 / 3,
        lambda y: jnp.array([1.0, 2.0]) @ jnp.stack([y, y]) + jnp.stack([y, y]).sum(),
        jnp.abs,
    ],
)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_reciprocal_keeps_its_sign_at_zero(divisor, dtype):
    found = limits(
        lambda x, y: jnp.stack([1 / divisor(y), 1 / -divisor(y)]), dtype, [np.zeros(1)] * 3
    )
    assert found.low[0, 0] > 1e30
    assert found.high[0, 1] < -1e30


@pytest.mark.parametrize(
    ("function", "point", "exact"),
    [
        (lambda x: jnp.nan_to_num(jnp.exp(x) / jnp.exp(x)), 100.0, 1),
        (lambda x: jnp.nan_to_num(1 + jnp.sqrt(x - 1), nan=5), 1 - 1e-10, 5),
    ],
)
def test_a_nan_that_only_one_precision_has_decides_nothing(function, point, exact):
    assert_inside(limits(lambda x, y: function(x), "float32", [np.array([point])] * 3), 0, exact)


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (jax.scipy.special.gammaln, "lgamma"),
        (lambda x: x.astype(int) & 6, "and of whole numbers"),
        (lambda x: jnp.arange(3.0)[x.astype(int)], "at an index that is not exact"),
    ],
)
def test_an_operation_without_a_rule_is_named(function, name):
    with pytest.raises(UntrackedError, match=name):
        Enclosure(traced(lambda x, y: function(x)))
