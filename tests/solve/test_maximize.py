"""A user's own programs, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxwsr import maximize
from jaxwsr.methods import Mmp


def assert_encloses(solution, optimum, tolerance):
    assert (solution.status == "optimal").all()
    assert ((solution.value <= optimum + 1e-12) & (optimum <= solution.bound)).all()
    assert (solution.gap <= tolerance).all()


def difference(x, y, given):
    return jnp.sqrt(x[0]) * given["gain"] - y[0] - y[1]


def outside_a_circle(x, y, given):
    return given["radius"] ** 2 - y @ y


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "precision"), [("auto", None), (Mmp(oldest_first=True, reduce=True), "float32")]
)
def test_a_batch_with_a_feasible_set_that_is_not_convex(method, precision):
    gain, radius = np.array([1.0, 2.0, 0.1, 1.0]), np.array([0.1, 1.5, 1.7, 3.0])
    solution = maximize(
        difference,
        0,
        [2, 2],
        constraints=[outside_a_circle],
        parameters={"gain": gain, "radius": radius},
        method=method,
        precision=precision,
        atol=0,
        rtol=0.05,
    )
    first = np.linspace(0, 2, 200_001)[:, None]
    second = np.sqrt(np.maximum(radius**2 - first**2, 0))
    optimum = np.where(second <= 2, np.sqrt(first) * gain - first - second, -np.inf).max(0)
    assert list(solution.status) == ["optimal"] * 3 + ["infeasible"]
    assert (solution.bound >= optimum).all()
    x = solution.x[:3].T
    assert ((x**2).sum(0) >= radius[:3] ** 2 * (1 - 1e-15)).all()
    np.testing.assert_allclose(solution.value[:3], np.sqrt(x[0]) * gain[:3] - x.sum(0))
    assert np.isnan(solution.x[3]).all()


def test_polyblock_finds_the_largest_box_in_a_ball():
    constraints = [lambda x, y: x @ x - 3, lambda x, y: 1.2 - y[0]]
    solution = maximize(
        lambda x, y: x.prod(), 0, [2, 2, 2], constraints=constraints, method="polyblock", atol=0.02
    )
    assert_encloses(solution, 1.2 * (3 - 1.2**2) / 2, 0.02)


def test_cancellation_widens_the_bound_and_never_falsifies_it():
    def bump(x, y):
        return (1e5 + x[0]) - (1e5 + y[0] ** 2)

    solution = maximize(bump, [0], [1], precision="float32", max_boxes=5000)
    assert solution.status == "precision_limit"
    assert solution.bound >= 0.25


def test_a_variable_that_changed_between_calls_is_not_taken_from_a_cache():
    weights = np.ones(2)

    def weighted(x, y):
        return jnp.dot(weights, x)

    for level in 1.0, 3.0:
        weights = np.full(2, level)
        assert_encloses(
            maximize(weighted, [-1, 0.5], [[1, 0.5], [2, 0.5]]), level * np.array([1.5, 2.5]), 1e-3
        )


def test_untracked_rounding_is_announced():
    with pytest.warns(UserWarning, match="objective uses lgamma") as caught:
        solution = maximize(lambda x, y: jax.scipy.special.gammaln(x[0]), [2], [4])
    assert caught[0].filename == __file__
    assert_encloses(solution, np.log(6), 1e-3)


def test_a_nan_that_the_probes_miss_is_reported_from_the_search():
    def holed(x, y):
        return x[0] - y[0] ** 2 + jnp.where(jnp.abs(y[0] - 0.375) < 1e-12, jnp.nan, 0)

    with pytest.raises(ValueError, match="is NaN"):
        maximize(holed, [0], [1])


@pytest.mark.parametrize(
    ("objective", "options", "message"),
    [
        (lambda x, y: x[0] - x[1], {}, r"objective must rise in x\[1\], but objective\(x=\["),
        (lambda x, y: x[0] * y[1], {}, r"objective must fall in y\[1\]"),
        (lambda x, y: x[0], {"constraints": lambda x, y: y}, r"constraints\[0\] must fall in y"),
        (lambda x, y, a: a * x[0], {"parameters": [1, -1]}, r"rise in x\[0\] in instance \[1\]"),
        (lambda x, y: jnp.sqrt(x[0] - 0.1), {}, r"objective\(x=\[0.0, 0.0\], .* is NaN"),
        (lambda x, y: 1 / y[0], {}, "is infinite"),
        (lambda x, y: x[0] / (1 + y[1]), {"method": "polyblock"}, "not a function of x plus one"),
        (lambda x, y: x[0], {"method": "sinr"}, r"\['auto', 'mmp', 'polyblock', 'sit'\]"),
        (lambda x, y: x, {}, "objective returns 2 numbers"),
        (lambda x, y: x[0] > 0, {}, "returns bool"),
        (lambda x: x[0], {}, r"is called as f\(x, y\)"),
        (3, {}, "pass a function"),
        (sum, {"lower": [0, 2]}, r"lower\[1\] is 2; it must be at most upper"),
        (sum, {"lower": -np.inf}, "finite limits"),
        (sum, {"lower": 0, "upper": 1}, "must run over the variables"),
        (sum, {"parameters": {"a": [1, 2], "b": [1, 2, 3]}}, "do not broadcast"),
        (sum, {"parameters": {"a": [1, np.nan]}}, r"parameters\['a'\]\[1\] is nan"),
    ],
)
def test_a_faulty_program_is_refused(objective, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        maximize(objective, **{"lower": 0, "upper": [1, 1]} | options)
