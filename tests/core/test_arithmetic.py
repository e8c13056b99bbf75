from contextlib import nullcontext

import jax
import numpy as np
import pytest

from experiments.soak import tampering
from jaxwsr._core import arithmetic
from tests.compiler import USERS_OPTIONS

pytestmark = pytest.mark.parametrize("dtype", ["float32", "float64"])


def evaluate(function, x):
    with arithmetic.enable_float64(x.dtype == np.float64):
        return np.asarray(jax.jit(function, compiler_options=USERS_OPTIONS)(x))


@pytest.mark.parametrize(
    ("ours", "exact"), [(arithmetic.log, np.log), (arithmetic.log1p, np.log1p)]
)
def test_logarithms_use_half_their_allowance_at_most(ours, exact, dtype):
    rng = np.random.default_rng(0)
    near_one = 1 + rng.uniform(-0.9, 2, 50_000) * 10 ** rng.uniform(-7, 0, 50_000)
    x = np.concatenate([10 ** rng.uniform(-30, 30, 50_000), rng.uniform(0.1, 3, 50_000), near_one])
    x = x.astype(dtype)
    truth = exact(x.astype(np.longdouble))
    assert (abs(evaluate(ours, x) - truth) <= abs(truth) * arithmetic.relative_error(x) / 2).all()


@pytest.mark.parametrize("name", ["log", "log1p"])
def test_logarithms_keep_their_allowance_with_a_gpus_division(name, dtype):
    x = np.random.default_rng(0).uniform(0.1, 3, 100_000).astype(dtype)
    with tampering.imitated_tpu() if dtype == "float32" else nullcontext():
        found = evaluate(getattr(arithmetic, name), x)
    truth = getattr(np, name)(x.astype(np.longdouble))
    assert (abs(found - truth) <= abs(truth) * arithmetic.relative_error(x)).all()


def test_down_and_up_enclose_products_that_round_to_subnormal_numbers(dtype):
    """NumPy keeps subnormal numbers, as a GPU does."""
    a, b = np.random.default_rng(0).uniform(0.1, 30, (2, 10_000))
    root = np.sqrt(np.finfo(dtype).smallest_subnormal)
    a, b = (a * root).astype(dtype), (b * root).astype(dtype)
    exact = a.astype(np.longdouble) * b
    assert (a * b > exact).any()
    assert ((arithmetic.down(a * b) <= exact) & (exact <= arithmetic.up(a * b))).all()
    assert (arithmetic.down(a * b) >= 0).all()


def test_logarithm_of_nan_or_infinity_is_no_number(dtype):
    assert np.isnan(evaluate(arithmetic.log, np.array([np.nan, np.inf], dtype))).all()


def test_exp_above_is_above_and_close(dtype):
    x = np.concatenate([[0], np.geomspace(1e-20, 80, 10_000)]).astype(dtype)
    ratio = evaluate(arithmetic.exp_above, x) / np.exp(x.astype(np.longdouble))
    assert ratio.min() >= 1
    assert ratio[x < 1].max() < 1.002


@pytest.mark.parametrize("length", [1, 24, 25, 49, 101, 256])
def test_reductions_agree_with_numpy_at_any_length(length, dtype):
    """Small whole numbers leave nothing to round."""
    matrix = np.random.default_rng(0).integers(-9, 10, (length, length + 1, 3)).astype(dtype)

    def ours(matrix):
        row, column = matrix[0], matrix[:, 0]
        products = arithmetic.transposed_times(matrix, column), arithmetic.times(matrix, row)
        whole = arithmetic.total(matrix), arithmetic.smallest(matrix)
        return jax.numpy.vstack([*products, arithmetic.largest_product(matrix, column), *whole])

    scaled = matrix * matrix[:, :1]
    exact = scaled.sum(0), (matrix * matrix[0]).sum(1), scaled.max(0), matrix.sum(0), matrix.min(0)
    np.testing.assert_array_equal(evaluate(ours, matrix), np.vstack(exact))
