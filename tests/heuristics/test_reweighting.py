"""Tan's heuristics, and the experiments that use them."""

import math

import jax
import numpy as np
import pytest

import jaxwsr
from experiments.papers import tan
from jaxwsr import Network, heuristics
from tests.experiments.test_papers import quick

RELAXATIONS = ["diagonal", "total", "link"]


@pytest.mark.slow
def test_tans_experiments_give_the_papers_values(tmp_path, capsys):
    figures, rows = quick(tan, tmp_path, capsys)
    assert figures == {"tan_small", "tan_large"}
    results = {row[0]: row[1] for row in rows}
    assert results["first program with fixed tangents"] == "1.0866"
    assert results["diagonal: Algorithm 1"].startswith(f"{math.log(3) / 2:.4f}")
    # The closed form: one link at SINR 2, and the other on the tangent 0.6 y + 0.4 y' = -log 1.5.
    floor = math.log(3 * (1 + 1.5**-2.5 * 2**-1.5)) / 2
    assert results["least bound that fixed tangents can give"] == f"{floor:.4f}"
    found = np.array(results["SINRs found"].strip("[]").split(), float)
    np.testing.assert_allclose(found, 8.3334, atol=0.01)


@pytest.mark.parametrize("relaxation", RELAXATIONS)
def test_relaxed_powers_are_feasible_and_full_without_interference(relaxation):
    gains = jaxwsr.channels.rayleigh(4, 3)
    gains[0] *= np.eye(3)
    limits = np.array([1.0, 2.0, 3.0])
    network = Network(gains, 0.1, limits, total_power=[9, 9, 2, 2])
    power = heuristics.reweighted_relaxation(network, relaxation=relaxation)
    assert ((power >= 0) & (power <= limits)).all()
    assert (power.sum(1) <= network.total_power).all()
    np.testing.assert_allclose(power[0], limits, rtol=1e-3)


def test_the_total_relaxation_ends_at_its_closed_form():
    """Link 1 reaches its cap with the powers (10/3, 2/3), which are then cut to the limit."""
    network = Network(np.ones((2, 2)), 1.0, 2.0)
    power = heuristics.reweighted_relaxation(network, start=[1.6, 0.9], relaxation="total")
    np.testing.assert_allclose(power, [2, 2 / 3], rtol=1e-3)


def test_the_link_relaxation_ends_at_its_closed_form():
    """Link 2 is the tightest. Link 1 reaches its cap with the powers (5.8, 1.9), and is cut."""
    network = Network(np.ones((2, 2)), 1.0, [2.0, 1.9])
    power = heuristics.reweighted_relaxation(network, start=[1.6, 0.9], relaxation="link")
    np.testing.assert_allclose(power, [2, 1.9], rtol=1e-3)


def test_the_relaxed_powers_have_the_gradient_of_finite_differences():
    def power(gain):
        network = Network(jax.numpy.array([[1.0, gain], [1.0, 1.0]]), 1.0, 2.0)
        return heuristics.reweighted_relaxation(network, start=[1.6, 0.9], relaxation="total")[1]

    both = jax.jit(jax.value_and_grad(power))
    np.testing.assert_allclose(both(1.0)[1], (both(1.01)[0] - both(0.99)[0]) / 0.02, rtol=0.02)


def test_an_unknown_relaxation_is_refused():
    with pytest.raises(ValueError, match="relaxation is None; use one of"):
        heuristics.reweighted_relaxation(Network(np.eye(2), 1, 1), relaxation=None)
