"""The Perron weights, against eigenvectors, derivatives and the solver."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from jaxwsr import MinRate, Network, SumRate, solve
from jaxwsr.methods import perron_weights
from tests import oracle


def test_they_are_the_products_of_the_eigenvectors_of_the_tightest_limit():
    rng = np.random.default_rng(0)
    instances = [oracle.draw(rng, "budgets") for _ in range(30)]
    network, _ = oracle.stack(instances)
    found = perron_weights(network)
    for each, weights, power, radius in zip(instances, *found, strict=True):
        cross = np.where(np.eye(3), np.diag(each.self_interference), each.gains)
        limits = np.vstack([np.diag(1 / each.max_power), each.shares / each.limits[:, None]])
        scale = (each.sinr_gap / np.diag(each.gains))[:, None]
        values, vectors = np.linalg.eig(scale * (cross + each.noise[:, None] * limits[:, None]))
        limit, perron = np.unravel_index(values.real.argmax(), values.shape)
        product = vectors[limit][:, perron] * np.linalg.inv(vectors[limit])[perron]
        assert radius == pytest.approx(values[limit, perron].real, rel=1e-10)
        np.testing.assert_allclose(weights, product.real, atol=1e-9)
        np.testing.assert_allclose(each.sinr(power), 1 / radius, rtol=1e-10)
        assert each.feasible(power)
        # The weighted sum rate can only rise straight through that limit.
        slope = approx_fprime(power, lambda p, e=each, w=weights: e.rates(p) @ w, 1e-7 * power)
        np.testing.assert_allclose(slope * power, slope @ power * limits[limit] * power, atol=1e-5)
    fair = solve(network, MinRate(), atol=1e-10)
    np.testing.assert_allclose(fair.value, np.log2(1 + 1 / found.spectral_radius), atol=1e-9)


@pytest.mark.parametrize("noise", [1e-30, 1e-12, 1e12])
def test_noise_may_be_far_from_the_interference(noise):
    found = perron_weights(Network([[1, 0.2], [0.8, 1]], noise, 1))
    expected = ([0.5, 0.5], 0.4) if noise < 1 else ([0, 1], noise)
    np.testing.assert_allclose(found.weights, expected[0], atol=1e-9)
    assert found.spectral_radius == pytest.approx(expected[1])


@pytest.mark.slow
def test_equal_sinrs_are_optimal_under_weak_interference_only():
    network = Network([[[1, 0.02], [0.03, 1]], [[1, 2], [3, 1]]], 0.1, 1)
    found = perron_weights(network)
    best = solve(network, SumRate(found.weights), atol=1e-7)
    gain = best.value - np.log2(1 + 1 / found.spectral_radius)
    assert abs(gain[0]) < 1e-6
    assert gain[1] > 1


def test_batches_keep_their_shape():
    assert perron_weights(Network(np.eye(3), [[[1]], [[2]]], 1)).weights.shape == (2, 1, 3)
    assert perron_weights(Network(np.ones((0, 3, 3)), 1, 1)).spectral_radius.shape == (0,)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (np.eye(2), "network is of type"),
        (Network([[1, np.inf], [0, 1]], 1, 1), r"gains\[0, 1\] is inf"),
        (Network(np.ones((3, 2)), 1, 1, listens_to=[0, 0, 1]), "listens_to"),
        (Network(np.eye(2), 1, 1, min_rate=[0, 1]), r"min_rate\[1\] is 1"),
        (Network(np.diag([1, 0]), 1, 1), r"own gain\[1\] is 0"),
        (Network(np.eye(2), 1, [0, 1]), r"most power\[0\] is 0"),
    ],
)
def test_bad_input(network, message):
    with pytest.raises((TypeError, ValueError), match=message):
        perron_weights(network)
