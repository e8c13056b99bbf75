"""Heuristics and policies under minimum rates, exclusive links and multicast."""

import jax
import numpy as np
import pytest
from scipy.optimize import minimize

import jaxwsr
from experiments.benchmarks.compare_heuristics import POWER_RULES
from jaxwsr import Network, heuristics, learn
from tests import oracle

GAINS = jaxwsr.channels.rayleigh(16, 3, seed=1)
RULES = {name: getattr(heuristics, name) for name in POWER_RULES if name != "pricing"}
RULES["policy"] = lambda *problem: learn.UnfoldedWmmse(layers=2)(*problem)
QUICK = "wmmse", "greedy"


def drawn(kind, count=16):
    rng = np.random.default_rng(0)
    return [oracle.draw(rng, kind) for _ in range(count)]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in RULES]
)
def test_every_rule_keeps_all_constraints_at_once(name):
    instances = drawn("all")
    network, objective = oracle.stack(instances)
    for instance, power in zip(instances, RULES[name](network, objective.weights), strict=True):
        assert instance.feasible(power, rate_slack=1e-14)
        assert not instance.clashes(power)


@pytest.mark.parametrize("kind", ["rivals", "multicast", "both"])
def test_wmmse_comes_near_a_grid(kind):
    instances = drawn(kind)
    network, objective = oracle.stack(instances)
    powers = heuristics.wmmse(network, objective.weights)
    found = sum(each.value(power) for each, power in zip(instances, powers, strict=True))
    assert found > 0.9 * sum(each.value(each.grid()).max() for each in instances)


def test_only_infeasible_instances_are_marked():
    network = Network(GAINS, 0.1, 1, min_rate=0.4)
    feasible = jaxwsr.min_power(network, 2**0.4 - 1).feasible
    assert 0 < feasible.sum() < len(GAINS)
    for rule in heuristics.full_power, jax.jit(heuristics.full_power):
        power = np.asarray(rule(network), float)
        np.testing.assert_array_equal(np.isnan(power), ~feasible[:, None].repeat(3, 1))
        rates = jaxwsr.rates(Network(GAINS[feasible], 0.1, 1), power[feasible])
        assert rates.min() >= 0.4


def test_a_minimum_that_is_met_changes_nothing():
    power = heuristics.full_power(Network(GAINS, 0.1, 1, min_rate=1e-6))
    assert (power == 1).all()


def test_a_minimum_over_subcarriers_is_kept():
    gains = np.array([[[20, 9], [9, 2]], [[30, 9], [9, 3]]])
    network = Network(gains, noise=1, max_power=1, min_rate=1.5).join_channels()
    power = heuristics.wmmse(network).reshape(2, 2)
    assert (jaxwsr.rates(Network(gains, 1, 1), power).sum(0) >= 1.5).all()
    assert (power.sum(0) <= 1).all()


def test_the_geometric_program_with_minimum_rates_agrees_with_slsqp():
    gains, least = np.array([[9, 2, 1], [3, 4, 1], [0.2, 1, 5]]), np.array([0, 1.7, 0])

    def log_sinr(z):
        signal = gains.diagonal() * np.exp(z)
        return np.log(signal / (0.1 + gains @ np.exp(z) - signal))

    best = minimize(
        lambda z: -log_sinr(z).sum(),
        -np.ones(3),
        bounds=[(None, 0)] * 3,
        constraints={"type": "ineq", "fun": lambda z: log_sinr(z)[1] - np.log(2**1.7 - 1)},
    )
    power = heuristics.high_sinr(Network(gains, 0.1, 1, min_rate=least))
    np.testing.assert_allclose(power, np.exp(best.x), rtol=0.01)


def test_one_step_of_spc_solves_the_condensed_program():
    gains, start = np.array([[9, 2, 1], [3, 4, 1], [2, 3, 1]]), np.full(3, 0.5)
    cross = gains - np.diag(gains.diagonal())
    exponent = (gains * start / (1 + gains @ start)[:, None]).sum(0)
    best = minimize(
        lambda z: np.log1p(cross @ np.exp(z)).sum() - exponent @ z,
        np.log(start),
        bounds=[(None, 0)] * 3,
    )
    power = heuristics.spc(Network(gains, 1, 1), start=start, iterations=1)
    np.testing.assert_allclose(power, np.exp(best.x), rtol=0.01)


@pytest.mark.slow
def test_backpressure_runs_wmmse_on_half_duplex_nodes():
    links = [(0, 1), (1, 2), (2, 3)]
    gains = 10.0 ** -abs(np.subtract.outer(np.arange(4), np.arange(4)))
    line = Network.from_nodes(gains, links, noise=0.01, max_power=1)
    options = {"flows": [(0, 3)], "slots": 200, "utility_weight": 10}
    exact = jaxwsr.scheduling.backpressure(line, links, **options)
    fast = jaxwsr.scheduling.backpressure(line, links, heuristic=heuristics.wmmse, **options)
    assert fast.delivered.sum() > 0.8 * exact.delivered.sum() > 0


@pytest.mark.slow
def test_a_policy_learns_under_all_constraints():
    network, objective = oracle.stack(drawn("all", 64))
    policy = learn.train(network, None, objective, steps=40, batch_size=16, validation=0.25)
    assert policy.history["value"].max() > policy.history["value"][0]
    assert np.isfinite(policy(network, objective.weights)).all()
