"""Optima on power levels, against exhaustive search."""

import itertools

import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, SumRate, solve
from tests import oracle
from tests.kernels import without_local_search
from tests.methods.levels import exhaustive
from tests.methods.levels.exhaustive import ALWAYS_ON, FIVE, ON_OFF


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def check(instances, solution, best, atol):
    assert (solution.bound >= best).all()
    assert (solution.status == "optimal").all()
    np.testing.assert_allclose(solution.value, best, rtol=1e-12, atol=atol)
    for instance, power in zip(instances, solution.power, strict=True):
        assert instance.feasible(power)
        assert (power == np.outer(instance.power_levels, instance.max_power)).any(0).all()


@pytest.mark.parametrize(
    ("kind", "links", "levels", "precision"),
    [
        ("plain", 8, ON_OFF, "float32"),
        slow("plain", 16, ON_OFF, "float32"),
        slow("plain", 16, ON_OFF, "float64"),
        slow("plain", 6, FIVE, "float32"),
        slow("everything", 12, ON_OFF, "float32"),
        slow("everything", 6, FIVE, "float32"),
        slow("everything", 6, FIVE, "float64"),
        slow("everything", 5, ALWAYS_ON, "float64"),
        slow("multicast", 4, FIVE, "float32"),
    ],
)
def test_sum_rates_agree_with_exhaustive_search(kind, links, levels, precision, monkeypatch):
    rng = np.random.default_rng(links)
    instances = [exhaustive.draw(rng, kind, links, levels, decades=(-2, 6)) for _ in range(40)]
    best = np.array([each.value(exhaustive.feasible_powers(each)).max() for each in instances])
    problem, atol = oracle.stack(instances), 1e-2 if precision == "float32" else 1e-9
    check(instances, solve(*problem, atol=atol, max_boxes=100_000, precision=precision), best, atol)
    # Without local search, the boxes must hold the optimum themselves.
    without_local_search(monkeypatch)
    check(instances, solve(*problem, atol=atol, max_boxes=100_000, precision=precision), best, atol)
    for boxes in 0, 3:
        assert (solve(*problem, max_boxes=boxes, precision=precision).bound >= best).all()


@pytest.mark.slow
def test_jobs_of_one_instance_agree_too(monkeypatch):
    monkeypatch.setattr("jaxwsr.methods._levels.method._MANY_LINKS", 11)
    monkeypatch.setattr("jaxwsr._search.lanes._LARGE_ROW", 11**2)
    test_sum_rates_agree_with_exhaustive_search("everything", 11, ON_OFF, "float32", monkeypatch)


@pytest.mark.parametrize(
    "objective",
    [
        slow(jaxwsr.MinRate([1, 0, 0, 2])),
        slow(jaxwsr.ProportionalFair([1, 0, 0, 0])),
        slow(jaxwsr.GlobalEfficiency(2, 1)),
        slow(jaxwsr.SumEfficiency(2, 0.5)),
        slow(jaxwsr.MinEfficiency(2, 0.5, [1, 1, 0, 0])),
    ],
    ids=lambda objective: type(objective).__name__,
)
def test_other_objectives_agree_with_exhaustive_search(objective):
    rng, instances, best = np.random.default_rng(1), [], []
    while len(instances) < 40:
        instance = exhaustive.draw(rng, "everything", 4, FIVE)
        power = exhaustive.feasible_powers(instance)
        if (value := objective._value(instance.rates(power), power).max()) > -np.inf:
            instances, best = [*instances, instance], [*best, value]
    check(instances, solve(oracle.stack(instances)[0], objective, max_boxes=1000), best, 1e-3)


@pytest.mark.slow
def test_fairness_never_silences_a_link_of_small_weight():
    arguments = {"gains": np.ones((3, 3)), "noise": 1e-9, "max_power": 1, "power_levels": FIVE}
    network, objective = Network(**arguments), jaxwsr.ProportionalFair([1, 1e-6, 1e-6])
    power = np.array(list(itertools.product(FIVE[1:], repeat=3)))
    rates = np.log2(1 + power / (1e-9 + power.sum(1, keepdims=True) - power))
    best = np.log(rates) @ [1, 1e-6, 1e-6]
    solution = solve(network, objective)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(best.max(), abs=1e-3)
    assert solution.bound >= best.max()


@pytest.mark.parametrize("precision", [None, slow("float64")])
def test_fairness_is_infeasible_where_every_schedule_leaves_a_link_off(precision):
    # Both links on need a total of 2, and then have 2.58 bit each. One alone has 3.46.
    limits = {"total_power": [1, 2, 2, 2], "min_rate": [[0, 0], [0, 0], [3, 0], [2, 0]]}
    network = Network([[1, 0.1], [0.1, 1]], 0.1, 1, power_levels=[0, 1], **limits)
    solution = solve(network, jaxwsr.ProportionalFair(), precision=precision)
    assert solution.status.tolist() == ["infeasible", "optimal"] * 2
    assert solution.value[1::2] == pytest.approx(2 * np.log(np.log2(6)))
    assert "fairness" in repr(solution)
    assert jaxwsr.verify(network, solution, jaxwsr.ProportionalFair(), tries=50)


@pytest.mark.slow
def test_levels_that_just_spend_a_budget_fit():
    network = Network(np.eye(4), 1, 1, power_levels=[0, 0.1, 0.2], total_power=[0.3, 0.2999, 0.8])
    solution = solve(network, SumRate([9, 8.5, 1, 1]))
    assert solution.power.tolist() == [[0.2, 0.1, 0, 0], [0.1, 0.1, 0, 0], [0.2] * 4]
    assert (solution.status == "optimal").all()


@pytest.mark.slow
def test_a_minimum_rate_that_only_a_power_between_the_levels_meets_is_infeasible():
    gains = np.eye(8) * 10
    gains[0, 1] = 30
    arguments = {"min_rate": [1, 0.5, 0, 0, 0, 0, 0, 0]}
    assert solve(Network(gains, 1, 1, **arguments), time_limit=0).value > 0
    assert solve(Network(gains, 1, 1, power_levels=ON_OFF, **arguments)).status == "infeasible"


@pytest.mark.slow
def test_thirty_outdoor_links_take_few_boxes():
    gains = jaxwsr.channels.itu1411(4, 30, seed=2)
    network = Network(gains, 6.3e-14, 10, sinr_gap=4, power_levels=ON_OFF)
    solution = solve(network, atol=0, rtol=1e-3, max_boxes=10_000)
    assert (solution.status == "optimal").all()
    assert (
        solution.value >= jaxwsr.rates(network, jaxwsr.heuristics.fplinq(network)).sum(-1)
    ).all()
