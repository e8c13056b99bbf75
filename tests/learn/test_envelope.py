"""The optimum's gradient, against finite differences of the solver."""

import dataclasses

import jax
import numpy as np
import pytest

from jaxwsr import Network, SumRate, learn, solve
from tests import oracle

COUNT, STEP = 12, 1e-4
FIELDS = [
    field.name
    for field in dataclasses.fields(oracle.Instance)
    if field.default is dataclasses.MISSING
]


def solved(instance):
    return solve(*instance.problem(), atol=1e-8)


@pytest.fixture(scope="module")
def batch():
    rng = np.random.default_rng(0)
    drawn = [oracle.draw(rng, "both", decades=(-1, 2)) for _ in range(COUNT)]
    batch = oracle.Instance(*(np.array([getattr(one, name) for one in drawn]) for name in FIELDS))
    batch.min_rate[::4] = 0
    batch.self_interference[::4] = 0.2
    batch.limits[::3] *= 100
    return batch


@pytest.fixture(scope="module")
def slopes(batch):
    solution = solved(batch)

    def total(network, objective):
        return learn.optimal_value(network, objective, solution).sum()

    network, objective = jax.jit(jax.grad(total, (0, 1)))(*batch.problem())
    shares, limits = network.budget
    return vars(network) | {"weights": objective.weights, "shares": shares, "limits": limits}


@pytest.mark.parametrize("field", FIELDS)
def test_gradient_matches_finite_differences(batch, slopes, field):
    array = getattr(batch, field)
    direction = array * np.random.default_rng(1).uniform(0.5, 1, array.shape)
    moved = (dataclasses.replace(batch, **{field: array + h * direction}) for h in (STEP, -STEP))
    above, below = (solved(instance).value for instance in moved)
    expected = (above - below) / (2 * STEP)
    assert np.abs(expected).max() > 0.01
    found = (slopes[field] * direction).reshape(COUNT, -1).sum(1)
    np.testing.assert_allclose(found, expected, rtol=5e-3, atol=1e-3)


def test_water_filling_in_watts_with_an_infeasible_instance():
    """Two links share a total and the third is too weak, so the price has a closed form."""
    gains, noise = 1e-13 * np.diag([4.0, 2.0, 0.1]), 1e-13

    def network(total, noise):
        budget = np.ones((2, 3)), total * np.array([1, np.inf])
        return Network(gains, noise, np.inf, budget=budget, min_rate=[[0], [9]])

    solution = solve(network(1.0, noise), atol=1e-8)
    assert list(solution.status) == ["optimal", "infeasible"]
    value, pull = jax.vjp(lambda n: learn.optimal_value(n, SumRate(), solution), network(1, noise))
    np.testing.assert_allclose(value, solution.value, rtol=1e-6)
    assert (learn.optimal_value(network(1, noise), SumRate(), solution) == value).all()
    (found,) = pull(np.ones_like(value))
    price = 2 / (1 + 1 / 4 + 1 / 2) / np.log(2)
    np.testing.assert_allclose(found.budget[1], [price, 0], rtol=1e-3)
    np.testing.assert_allclose(found.noise, -price / noise, rtol=1e-3)
    assert found.max_power == 0
    assert (found.min_rate == 0).all()


def test_another_problem_is_refused(batch):
    network, objective = batch.problem()
    solution = solved(batch)
    with pytest.raises(ValueError, match="same weights"):
        learn.optimal_value(network, SumRate(2 * objective.weights), solution)
    with pytest.raises(TypeError, match="only the sum rate"):
        learn.optimal_value(network, objective.weights, solution)
