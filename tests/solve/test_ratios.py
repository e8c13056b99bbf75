"""A user's ratios, by Dinkelbach's method and directly, against a grid and a network."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest

import jaxwsr
from jaxwsr import maximize
from jaxwsr.methods import Dinkelbach

slow = functools.partial(pytest.param, marks=pytest.mark.slow)
GRID = np.linspace(0, 2, 200_001)[:, None]
SHIFTS = np.array([0.0, 1.0, 4.0])


def rate(x, y, shift):
    return jnp.log1p(5 * x[0]) - shift


def drawn(x, y, shift):
    return 0.5 + x[0]


def check(found, values, atol):
    best = values.max(0)
    assert (found.status == "optimal").all()
    assert (found.bound >= best).all()
    assert (found.gap <= atol).all()
    at_x = [np.interp(x, GRID[:, 0], each) for x, each in zip(found.x[:, 0], values.T, strict=True)]
    np.testing.assert_allclose(found.value, at_x, atol=1e-4)


@pytest.mark.parametrize(
    "method",
    [
        "dinkelbach",
        slow("auto"),
        slow(Dinkelbach(inner="mmp")),
        slow(Dinkelbach(inner="polyblock")),
        slow(Dinkelbach(inner="sit")),
    ],
    ids=str,
)
def test_a_ratio_of_either_sign(method):
    options = {"denominator": drawn, "parameters": SHIFTS, "method": method}
    values = (np.log1p(5 * GRID) - SHIFTS) / (0.5 + GRID)
    assert values.max(0)[-1] < 0
    check(maximize(rate, 0, [2], atol=1e-3, max_boxes=10**6, **options), values, 1e-3)
    for boxes in 0, 1, 10, 100:
        stopped = maximize(rate, 0, [2], atol=0, max_boxes=boxes, **options)
        assert (stopped.bound >= values.max(0)).all()
        assert (stopped.boxes <= boxes).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "precision"), [("dinkelbach", None), ("dinkelbach", "float32"), ("auto", None)]
)
def test_the_least_of_two_ratios_with_a_denominator_whose_corners_are_negative(method, precision):
    found = maximize(
        lambda x, y, shift: jnp.stack([1 + x[0] - shift, 3 - y[0]]),
        0,
        [2],
        denominator=lambda x, y, shift: jnp.stack([x[0] ** 2 - 2 * y[0] + 1.5, 1 + x[0]]),
        constraints=[lambda x, y, shift: x[0] - 1.75],
        parameters=SHIFTS,
        method=method,
        precision=precision,
        atol=0.01,
        max_boxes=10**6,
    )
    values = np.minimum((1 + GRID - SHIFTS) / (GRID**2 - 2 * GRID + 1.5), (3 - GRID) / (1 + GRID))
    check(found, np.where(GRID <= 1.75 + 1e-9, values, values - 9 * (GRID - 1.75)), 0.01)


@pytest.mark.slow
def test_the_least_efficiency_of_a_network_and_a_batch_with_two_axes():
    gains = np.array([[4.0, 0.5], [1.0, 9.0]])
    upper = np.array([[[1.0, 1.0]], [[0.1, 2.0]]]).repeat(2, 1)
    found = maximize(
        lambda x, y, floor: jnp.log2(
            1 + np.diag(gains) * x / (1 + gains[[0, 1], [1, 0]] * y[::-1])
        ),
        0,
        upper,
        denominator=lambda x, y, floor: 2 * x + 1,
        constraints=[lambda x, y, floor: floor - y[0]],
        parameters=[0.0, 5.0],
        method="dinkelbach",
        atol=0.01,
        max_boxes=10**6,
    )
    default = jaxwsr.solve(jaxwsr.Network(gains, 1, upper[:, 0]), jaxwsr.MinEfficiency(2, 1))
    assert found.status.tolist() == [["optimal", "infeasible"]] * 2
    assert (found.bound[:, 0] >= default.value).all()
    assert (found.value[:, 0] <= default.bound).all()


@pytest.mark.slow
def test_a_denominator_that_is_not_positive_is_refused():
    with pytest.raises(ValueError, match=r"\[0.0\]\) is NaN; the denominator must be positive"):
        maximize(lambda x, y: x[0] - 3, [0], [2], denominator=lambda x, y: x[0] - 1)

    def dipping(x, y):
        """It is 0 only at 0.625, which bisection reaches and the probes do not."""
        return 1 + 1.0 * (x[0] > 0.625) - 1.0 * (y[0] >= 0.625)

    with pytest.raises(ValueError, match=r"denominator is 0 at x=\[0.625\]; it must be positive"):
        maximize(lambda x, y: 1 + x[0], [0], [1], denominator=dipping, method="dinkelbach")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dinkelbach"}, "does not apply to this program"),
        ({"denominator": 2}, "denominator is 2; pass a function"),
        ({"denominator": lambda x, y: jnp.ones(3)}, "returns 2 numbers and denominator 3"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        maximize(lambda x, y: x, 0, [1, 1], **options)
