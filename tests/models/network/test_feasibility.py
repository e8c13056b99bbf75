import jax
import numpy as np
from hypothesis import given

from jaxwsr import Network, min_power
from tests import oracle


@given(seed=oracle.seeds)
def test_min_power_agrees_with_linear_algebra(seed):
    rng = np.random.default_rng(seed)
    instance = oracle.draw(rng, "budgets", links=5)
    targets = 10 ** rng.uniform(-2, 1, (20, 1)) * rng.random((20, 5))
    result = min_power(instance.problem()[0], targets)
    direct = np.diag(instance.gains)
    cross = instance.gains + np.diag(instance.self_interference - direct)
    for target, power, feasible, radius in zip(targets, *result, strict=True):
        expected = abs(np.linalg.eigvals((target / direct)[:, None] * cross)).max()
        np.testing.assert_allclose(radius, expected, rtol=1e-9)
        if radius < 1:
            np.testing.assert_allclose(instance.sinr(power) * instance.sinr_gap, target, rtol=1e-8)
            assert feasible == instance.feasible(power)
        else:
            assert np.isinf(power).all()
            assert not feasible


def test_a_link_without_direct_gain_meets_only_a_target_of_zero():
    result = min_power(Network([[0, 1], [1, 2]], 1, 1), [[0, 1], [0.1, 1]])
    assert result.feasible.tolist() == [True, False]
    np.testing.assert_allclose(result.power[0], [0, 0.5])


def test_min_power_under_jit_and_vmap():
    network = Network([[1, 0.5], [0.5, 1]], 0.25, 1)
    result = jax.jit(jax.vmap(min_power, (None, 0)))(network, np.array([[1.0, 1], [3, 3]]))
    np.testing.assert_allclose(result.power, [[0.5, 0.5], [np.inf, np.inf]], rtol=1e-6)
    np.testing.assert_allclose(result.spectral_radius, [0.5, 1.5], rtol=1e-6)
