"""Losses and training for networks whose powers are restricted to levels."""

import jax
import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, benchmarks, learn

GAINS = jaxwsr.channels.rayleigh(5, 3, seed=2)
FREE, STEPPED = Network(GAINS, 0.1, 2), Network(GAINS, 0.1, 2, power_levels=[0, 0.25, 1])
BEST = np.array([2, 0, 0.5])
# Powers, the levels that they round to, and the levels on their other sides.
POWER, ROUNDED, OTHER = np.array([[0.1, 0.2, 2], [0, 0.5, 2], [0.5, 0, 0.5]])


def cross_entropy_slopes():
    """Differentiate ``-|change| log(share of the way to the better level)`` by hand."""
    moved = np.where(np.eye(3), OTHER, ROUNDED)[:, None]
    change = (learn.regret(FREE, moved, BEST) - learn.regret(FREE, ROUNDED, BEST)).T
    worse, span = np.where(change < 0, ROUNDED, OTHER), abs(OTHER - ROUNDED)
    return change / np.sign(OTHER - ROUNDED) / (abs(POWER - worse) + 1e-6 * span)


def test_the_regret_is_that_of_the_rounded_powers():
    expected = learn.regret(FREE, ROUNDED, BEST)
    np.testing.assert_allclose(learn.regret(STEPPED, POWER, BEST), expected)
    np.testing.assert_allclose(jax.jit(learn.regret)(STEPPED, POWER, BEST), expected, atol=1e-6)


def test_the_gradient_leads_to_the_better_level():
    slope = jax.grad(lambda power, network: learn.regret(network, power, BEST).sum())
    for function in slope, jax.jit(slope):
        found = function(np.tile(POWER, (5, 1)), STEPPED)
        np.testing.assert_allclose(found, cross_entropy_slopes(), rtol=1e-3)


def test_torch_gets_the_same_value_and_gradient():
    power = pytest.importorskip("torch").tensor(np.tile(POWER, (5, 1)), requires_grad=True)
    regret = learn.regret(STEPPED, power, BEST)
    regret.sum().backward()
    np.testing.assert_allclose(regret.detach(), learn.regret(FREE, ROUNDED, BEST))
    np.testing.assert_allclose(power.grad, cross_entropy_slopes())


def test_a_link_without_another_level_has_no_gradient():
    network = Network(GAINS[0], 0.1, [2, 0, 2], power_levels=[0, 1])
    slopes = jax.grad(lambda power: learn.regret(network, power, [2, 0, 0]))(np.array([1, 0, 0.1]))
    assert slopes[1] == 0
    assert np.isfinite(slopes).all()


@pytest.mark.slow
def test_a_scheduler_learns_without_labels_from_any_seed():
    benchmark = benchmarks.load("scheduling-10")
    network, _ = benchmark.draw(1000)
    for seed in range(4):
        policy = learn.train(network, None, steps=300, batch_size=32, validation=0, seed=seed)
        assert benchmark.score(policy(benchmark.network)).ratio_of_means > 0.99
