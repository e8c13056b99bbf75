"""Minimums for sums of rates, which joined channels make of a link's minimum rate."""

import itertools
import pickle

import jax
import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network

GAINS = 10 * jaxwsr.channels.rayleigh(16, 2, seed=3).reshape(8, 2, 2, 2)  # [_, channel, rx, tx]
LEAST = np.array([1.0, 2.5])


def best_on_a_grid(gains, steps):
    power = np.array(list(itertools.product(steps, repeat=4))).reshape(-1, 2, 2)
    power = power[(power.sum(1) <= 1).all(1)]
    signal = np.einsum("ckk->ck", gains) * power
    rates = np.log2(1 + signal / (1 + np.einsum("ckj,ncj->nck", gains, power) - signal)).sum(1)
    return rates.sum(1).max(where=(rates >= LEAST).all(1), initial=-np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("levels", [None, [0, 0.25, 0.5, 1]])
def test_a_minimum_over_channels_agrees_with_a_grid(levels):
    network = Network(GAINS, 1, 1, min_rate=LEAST, power_levels=levels).join_channels()
    found = jaxwsr.solve(network)
    best = np.array([best_on_a_grid(each, levels or np.linspace(0, 1, 33)) for each in GAINS])
    feasible = found.status == "optimal"
    assert (feasible | (found.status == "infeasible")).all()
    assert feasible.sum() >= 4
    assert (found.bound >= best).all()
    assert (found.value[feasible] - best[feasible] < (1e-9 if levels else 0.2)).all()
    assert (found.rates[feasible].reshape(-1, 2, 2).sum(1) >= LEAST).all()


def test_joining_turns_a_minimum_rate_into_one_for_a_sum():
    joined = Network(GAINS[0], 1, 1, min_rate=LEAST).join_channels()
    for copy in joined, pickle.loads(pickle.dumps(joined)), jax.jit(lambda n: n)(joined):
        np.testing.assert_array_equal(copy.min_sum_rate[0], np.tile(np.eye(2), 2))
        np.testing.assert_array_equal(copy.min_sum_rate[1], LEAST)
        assert not copy.min_rate.any()


@pytest.mark.parametrize(
    ("sums", "message"),
    [
        (1, r"must be a pair \(A, b\)"),
        (([1, 1, 1], 1), r"min_sum_rate A has shape \(3,\)"),
        (([1, -1], 1), r"min_sum_rate A\[1\] is -1"),
        (([1, 1e9], 1), "within a factor of"),
        (([1, 1], np.inf), "min_sum_rate b is inf"),
    ],
)
def test_bad_input_is_named(sums, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Network(np.eye(2), 1, 1, min_sum_rate=sums)


def test_time_sharing_refuses_it_by_name():
    with pytest.raises(ValueError, match="cannot honour min_sum_rate"):
        jaxwsr.time_share(Network(np.eye(2), 1, 1, min_sum_rate=([1, 1], 1)), jaxwsr.MinRate())
