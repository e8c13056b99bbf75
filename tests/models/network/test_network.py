import jax
import numpy as np
from hypothesis import given
from scipy.optimize import approx_fprime

from jaxwsr import Network, rates
from tests import oracle


@given(seed=oracle.seeds)
def test_rates_follow_the_formula(seed):
    rng = np.random.default_rng(seed)
    instance, power = oracle.draw(rng, "both", decades=(-4, 10)), rng.random((5, 3))
    np.testing.assert_allclose(rates(instance.problem()[0], power), instance.rates(power), 1e-12)


def test_rates_under_jit_vmap_and_grad():
    rng = np.random.default_rng(0)
    instances, power = [oracle.draw(rng, "both") for _ in range(4)], rng.uniform(0.1, 1, (4, 3))
    network, _ = oracle.stack(instances)
    found = jax.jit(jax.vmap(jax.grad(lambda n, p: rates(n, p).sum(), 1)))(network, power)
    for instance, p, gradient in zip(instances, power, found, strict=True):
        expected = approx_fprime(p, lambda p, instance=instance: instance.rates(p).sum())
        np.testing.assert_allclose(gradient, expected, rtol=1e-3, atol=1e-5)


def test_a_network_can_be_built_and_differentiated_inside_jit():
    slope = jax.jit(jax.grad(lambda gain: rates(Network([[gain]], 1, 1), 1).sum()))(3.0)
    np.testing.assert_allclose(slope, 1 / (4 * np.log(2)), rtol=1e-6)


def test_tiny_units_survive_float32():
    network = Network(np.array([[3, 1], [0, 1]]) * 1e-15, 1e-15, 1)
    np.testing.assert_allclose(jax.jit(rates)(network, np.array([2.0, 1.0])), [2, 1], rtol=1e-6)
