"""The limits on a user's function hold against extended precision."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxwsr._arithmetic import enable_float64
from jaxwsr._own.intervals import Interval, UntrackedError, enclose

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


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", FORMULAS)
def test_the_exact_value_lies_within_tight_limits(name, dtype):
    formula, points = FORMULAS[name], np.random.default_rng(0).uniform(-2, 2, (300, 3))
    points[:30, 1] = points[:30, 0] * (1 + 1e-9)

    def enclosed(x):
        return enclose(lambda x: formula(jnp, x), Interval.given(x))

    with enable_float64(dtype == "float64"):
        _, low, high = map(np.asarray, jax.jit(jax.vmap(enclosed))(points.astype(dtype)))
    exact = np.array([formula(np, x) for x in points.astype(np.longdouble)])
    assert ((low <= exact) & (exact <= high)).all()
    size = 1e8 if name == "cancellation" else 1 + np.abs(exact)
    assert np.median((high - low) / size) < 1e6 * np.finfo(dtype).eps


def test_an_operation_without_a_rule_is_named():
    with pytest.raises(UntrackedError, match="lgamma"):
        enclose(jax.scipy.special.gammaln, Interval.given(np.float32(2)))
