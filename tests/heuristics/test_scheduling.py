"""The on/off baselines, against plain loops."""

import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, heuristics

GAINS = jaxwsr.channels.itu1411(16, 12, side=200, seed=3) * 10 / 6.3e-14
NETWORK = Network(GAINS, 1, 1, sinr_gap=4, power_levels=[0, 1])


def sum_rate(g, on):
    return sum(np.log(1 + g[i, i] / 4 / (1 + sum(g[i, j] for j in on if j != i))) for i in on)


RULES = {
    "greedy": lambda g, on, j: sum_rate(g, [*on, j]) > sum_rate(g, on),
    "strongest_links": lambda g, on, j: len(on) < 6,
    "flashlinq": lambda g, on, j: (
        all(g[i, i] >= 10**0.9 * g[i, j] for i in on) and g[j, j] >= 10**0.9 * g[j, on].sum()
    ),
    "itlinq": lambda g, on, j: all(max(g[i, j], g[j, i]) <= 10**2.5 * g[j, j] ** 0.7 for i in on),
}


@pytest.mark.parametrize("name", RULES)
def test_a_rule_agrees_with_a_loop(name):
    power = getattr(heuristics, name)(NETWORK)
    assert 0.05 < power.mean() < 0.95
    for gains, found in zip(GAINS, power, strict=True):
        on = []
        for link in np.argsort(-gains.diagonal()):
            on += [link] * bool(RULES[name](gains, on, link))
        assert np.flatnonzero(found).tolist() == sorted(on)


def test_fplinq_switches_on_the_links_above_a_quarter_of_their_limits():
    free = heuristics.fplinq(Network(GAINS, 1, 1, sinr_gap=4))
    assert ((free > 0.25) & (free < 0.5)).any()
    np.testing.assert_array_equal(heuristics.fplinq(NETWORK), free > 0.25)


def test_links_that_just_spend_a_budget_fit():
    network = Network(np.eye(12), 1, 0.1, power_levels=[0, 1], total_power=0.3)
    for rule in heuristics.greedy, heuristics.full_power:
        assert np.count_nonzero(rule(network)) == 3


@pytest.mark.parametrize("share", [0, 1.5])
def test_a_share_is_between_0_and_1(share):
    with pytest.raises(ValueError, match="share"):
        heuristics.strongest_links(NETWORK, share=share)
