"""What every heuristic promises: limits, units, batches, gradients and errors."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxwsr
from experiments.benchmarks.compare_heuristics import POWER_RULES
from jaxwsr import Network, heuristics
from jaxwsr._core.arithmetic import enable_float64
from tests import oracle

GAINS = jaxwsr.channels.rayleigh(16, 3, seed=1)
every = pytest.mark.parametrize("name", POWER_RULES)


@every
def test_limits_hold_at_any_snr_and_with_dead_links(name):
    rng = np.random.default_rng(0)
    kind = "plain" if name == "pricing" else "budgets"
    instances = [oracle.draw(rng, kind, decades=(-9, 11), spread=2) for _ in range(48)]
    for instance, field in zip(instances, ["gains", "weights", "max_power"] * 4, strict=False):
        getattr(instance, field)[: rng.integers(1, 4)] = 0
    for first in range(0, 48, 16):
        part, objective = oracle.stack(instances[first : first + 16])
        powers = getattr(heuristics, name)(part, objective.weights)
        assert powers.dtype == np.float64
        for instance, power in zip(instances[first:], powers, strict=False):
            assert instance.feasible(power)
            assert instance.value(power) > 0 or not instance.value(instance.max_power) > 0


@pytest.mark.parametrize("heuristic", [heuristics.wmmse, jax.jit(heuristics.wmmse)])
def test_one_receiver_may_be_next_to_a_transmitter(heuristic):
    gains = np.array([[1e22, 1e8, 0], [1e12, 1e3, 0], [0, 0, 10]])
    np.testing.assert_allclose(heuristic(Network(gains, 1, 1)), [1, 0, 1], atol=1e-3)


def test_units_do_not_matter():
    usual = heuristics.wmmse(Network(GAINS, 0.1, 1))
    small = Network(GAINS * 1e-18, 1e-22, 1e-3)
    np.testing.assert_allclose(heuristics.wmmse(small), 1e-3 * usual, atol=1e-8)
    np.testing.assert_allclose(jax.jit(heuristics.wmmse)(small), 1e-3 * usual, atol=1e-7)


def test_batches_broadcast_and_span_pages():
    levels = np.geomspace(0.01, 1, 300)
    swept = heuristics.best_link(Network(GAINS, levels[:, None, None], 1), [1, 2, 3])
    alone = [1, 2, 3] * np.log1p(np.diagonal(GAINS, axis1=1, axis2=2) / levels[:, None, None])
    np.testing.assert_array_equal(swept, np.eye(3)[alone.argmax(-1)])
    assert heuristics.wmmse(Network(GAINS[:0], 1, 1)).shape == (0, 3)
    assert heuristics.wmmse(Network(GAINS[0], 1, 1), start=np.ones((2, 8, 3))).shape == (2, 8, 3)


def test_jit_and_vmap_agree_with_a_plain_call():
    network = Network(GAINS, 0.1, 1)
    expected = heuristics.max_min_sinr(network)
    mapped = jax.vmap(lambda gains: heuristics.max_min_sinr(Network(gains, 0.1, 1)))(GAINS)
    np.testing.assert_allclose(mapped, expected, rtol=1e-4)
    closed_over = jax.jit(lambda: heuristics.max_min_sinr(network))()
    np.testing.assert_allclose(closed_over, expected, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wmmse", "condensation", "pricing", "max_min_sinr"])
def test_gradients_match_finite_differences(name):
    options = {} if name == "max_min_sinr" else {"iterations": 3}

    @jax.jit
    @jax.value_and_grad
    def outcome(x):
        total = None if name == "pricing" else 1.2 * x[0]
        gains = GAINS[:4] * jnp.where(np.eye(3), x[1], 0.3)
        network = Network(gains, 0.2 * x[2], x[3], total_power=total, self_interference=0.1)
        weights = jnp.array([1, x[4], 0.8])
        return (getattr(heuristics, name)(network, weights, **options) * np.arange(1, 4)).sum()

    with enable_float64(True):
        x = np.ones(5)
        slopes = [(outcome(x + h)[0] - outcome(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(5)]
        assert (np.abs(slopes) > 1e-3).sum() >= 3
        np.testing.assert_allclose(outcome(x)[1], slopes, rtol=1e-5, atol=1e-7)


@pytest.mark.slow
def test_gradients_stay_finite_in_float32_as_links_die():
    network = Network(GAINS * 1e-20, 1e-24, [1, 1, 0])
    slopes = jax.grad(lambda n: heuristics.wmmse(n, iterations=300).sum())(network)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(slopes))


@every
def test_lowers_for_accelerators_in_full_precision(name):
    network = Network(GAINS, 1, 1, total_power=None if name == "pricing" else 2)
    traced = jax.jit(getattr(heuristics, name)).trace(network)
    module = traced.lower(lowering_platforms=("cuda", "tpu")).as_text()
    assert "f64" not in module
    assert all("HIGHEST" in line for line in re.findall(".*dot_general.*", module))


def test_bad_input_is_named():
    network = Network(GAINS, 1, 1)
    with pytest.raises(ValueError, match="pricing cannot handle total_power"):
        heuristics.pricing(Network(GAINS, 1, 1, total_power=2))
    with pytest.raises(TypeError, match="network is of type ndarray"):
        heuristics.wmmse(GAINS)
    with pytest.raises(ValueError, match=r"weights has shape \(2,\)"):
        heuristics.wmmse(network, [1, 2])
    with pytest.raises(ValueError, match="start is -1"):
        heuristics.wmmse(network, start=-1)
    with pytest.raises(ValueError, match=r"iterations is 1\.5"):
        heuristics.wmmse(network, iterations=1.5)
    with pytest.raises(ValueError, match="check the units"):
        heuristics.wmmse(Network(GAINS, 1e-30, 1))
