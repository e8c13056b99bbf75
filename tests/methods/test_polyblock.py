import numpy as np
import pytest
from scipy.optimize import linprog

from jaxwsr import MinRate, Network, solve
from tests import oracle


def is_attainable(instance, level):
    """Ask an LP solver whether all weighted rates can reach the level."""
    target = 2 ** np.maximum(level / instance.weights, instance.min_rate) - 1
    need = target * instance.sinr_gap / np.diag(instance.gains)
    cross = np.where(np.eye(3), np.diag(instance.self_interference), instance.gains)
    rows = (need[:, None] * cross - np.eye(3)) / (need * instance.noise)[:, None]
    result = linprog(
        np.zeros(3),
        np.vstack([rows, instance.shares]),
        np.r_[-np.ones(3), instance.limits],
        bounds=[(0, most) for most in instance.max_power],
    )
    return result.status == 0


@pytest.mark.parametrize(("precision", "atol"), [("float32", 1e-3), ("float64", 1e-9)])
def test_one_projection_finds_the_best_least_rate(precision, atol):
    rng = np.random.default_rng(0)
    instances = [oracle.draw(rng, "both") for _ in range(30)]
    network, weighted = oracle.stack(instances)
    objective = MinRate(weighted.weights)
    found = solve(network, objective, method="polyblock", atol=atol, precision=precision)
    assert (found.status == "optimal").all()
    assert found.boxes.max() == 1
    tight = solve(network, objective, method="polyblock", atol=0, precision=precision)
    for instance, power, value, bound in zip(
        instances, found.power, found.value, tight.bound, strict=True
    ):
        assert instance.feasible(power, rate_slack=1e-12)
        assert (instance.weights * instance.rates(power)).min() == pytest.approx(value)
        assert value <= bound
        assert not is_attainable(instance, bound * (1 + 1e-5))


def test_equal_weights_give_the_reciprocal_of_the_spectral_radius():
    gains = np.random.default_rng(1).exponential(size=(3, 3))
    network = Network(gains, 0.1, 5.0, budget=([[1, 1, 1], [0, 0, 0]], 1.0))
    radius = np.linalg.eigvals((gains + 0.1) / np.diag(gains)[:, None] - np.eye(3)).real.max()
    found = solve(network, MinRate(), method="polyblock", atol=1e-10)
    np.testing.assert_allclose(found.sinr, 1 / radius, rtol=1e-8)


def test_links_without_weight_are_left_out_and_dead_links_count():
    network = Network(np.diag([1.0, 3.0, 0.0]), 1, 1, budget=(np.zeros((2, 3)), 1.0))
    found = solve(network, MinRate([[4, 1, 0], [1, 1, 1]]), method="polyblock", atol=1e-9)
    assert (found.status == "optimal").all()
    np.testing.assert_allclose(found.value, [2, 0], atol=1e-9)


def test_weights_that_are_all_zero_are_refused():
    with pytest.raises(ValueError, match=r"weights\[1, 0\] is 0; .*make one positive"):
        solve(Network(np.eye(2), 1, 1), MinRate([[1, 0], [0, 0]]), method="polyblock")
