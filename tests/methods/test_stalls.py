"""Kinds of small problems that plain steps are slow to prove."""

import numpy as np
import pytest
from hypothesis import given

import jaxwsr
from experiments.soak import effort
from jaxwsr import Network, solve
from jaxwsr.methods._mixed.thrift import without_wasted_power
from jaxwsr.methods._prices.boxes import PriceKernels
from tests import oracle
from tests.kernels import without_local_search


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["capped", "both"])
def test_binding_constraints_are_proven_to_a_tight_gap(kind):
    rng = np.random.default_rng(3)
    instances = [oracle.draw(rng, kind) for _ in range(100)]
    solution = solve(*oracle.stack(instances), atol=1e-7, max_boxes=3000)
    assert (solution.status == "optimal").all()
    assert solution.boxes.max() > 1024  # Some stalled.
    for n in np.argsort(-solution.boxes)[:8]:
        assert solution.bound[n] >= instances[n].value(instances[n].best_power())


@pytest.mark.slow
def test_the_point_lands_on_two_caps_at_once():
    gains = np.array([[4.04, 0.235, 5.03], [1.19, 25.8, 4.12], [2.65, 4.68, 37.1]])
    own = np.array([0, 97.3, 0])
    solution = solve(Network(gains, 1, 1, self_interference=own, sinr_cap=1), atol=1e-7)
    # Link 1 is at full power, and the others have just enough for their caps.
    low, high = np.linalg.solve(gains[::2, ::2] * [[1, -1], [-1, 1]], 1 + gains[::2, 1])
    best = 2 + np.log2(1 + gains[1, 1] / (1 + own[1] + gains[1, ::2] @ [low, high]))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(best, abs=1e-7)


@pytest.mark.slow
def test_a_sum_of_efficiencies_does_not_stall_along_its_constraints():
    network = effort.drawn(np.random.default_rng([0, 3]), 3, ("budget", "min_rate"))
    objective = jaxwsr.SumEfficiency(4, 1)
    solution = solve(network, objective, atol=0, rtol=1e-4, max_boxes=50_000)
    assert (solution.status == "optimal").all()
    assert 8192 < solution.boxes.max() < 100 * np.median(solution.boxes)  # Some stalled.
    assert jaxwsr.verify(network, solution, objective, atol=0, rtol=1e-4)


@pytest.mark.slow
def test_exact_multipliers_alone_agree_with_brute_force(monkeypatch):
    rng = np.random.default_rng(4)
    instances = [oracle.draw(rng, "both") for _ in range(20)]
    without_local_search(monkeypatch)
    monkeypatch.setitem(PriceKernels.__init__.__kwdefaults__, "exact", True)
    solution = solve(*oracle.stack(instances), atol=1e-7, max_boxes=500)
    assert (solution.status == "optimal").all()
    for instance, bound in zip(instances, solution.bound, strict=True):
        assert (best := instance.best_power()) is None or bound >= instance.value(best)


@given(seed=oracle.seeds)
def test_lower_limits_keep_the_best_sum_of_efficiencies(seed):
    """Cutting any feasible point down to the lower limits keeps it feasible, and loses nothing."""
    rng = np.random.default_rng(seed)
    instance = oracle.draw(rng, rng.choice(["both", "bounded_budgets", "plain"]), decades=(-3, 8))
    objective = jaxwsr.SumEfficiency(10 ** rng.uniform(-1, 4, 3), 1, instance.weights)
    limit = without_wasted_power(instance.problem()[0], objective).max_power
    grid = instance.grid()
    cut = np.minimum(grid, limit)
    assert instance.feasible(cut, 1e-12).all()
    assert (
        objective._value(instance.rates(cut), cut) >= objective._value(instance.rates(grid), grid)
    ).all()


def test_the_lower_limit_of_a_lone_link_is_its_best_power():
    limit = without_wasted_power(Network([[np.e]], 1, 1e6), jaxwsr.SumEfficiency(np.e, 1)).max_power
    assert limit == pytest.approx((np.e - 1) / np.e, rel=2e-3)


def superposed(gain):
    """Each user hears itself and the stronger users, all through its own channel."""
    return gain[..., None] * (gain[..., None, :] >= gain[..., None])


def test_ten_noma_users_with_minimum_rates_have_their_closed_form():
    gain, left = np.geomspace(5, 500, 10), 10
    for each in gain[:-1]:  # The weaker users get just their minimum.
        left -= (1 - 2**-0.3) * (left + 1 / each)
    shuffled = np.random.default_rng(0).permutation(gain)
    network = Network(superposed(shuffled), 1, np.inf, total_power=10, min_rate=0.3)
    solution = solve(network, atol=1e-8, max_boxes=1)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(2.7 + np.log2(1 + 500 * left), abs=1e-8)


@given(seed=oracle.seeds)
def test_weighted_noma_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    instance = oracle.draw(rng, "plain")
    instance.gains, instance.noise = superposed(10 ** rng.uniform(-1, 3, 3)), np.ones(3)
    instance.self_interference, instance.sinr_gap = np.zeros(3), np.ones(3)
    instance.shares, instance.limits = np.ones((1, 3)), instance.max_power.min(keepdims=True)
    instance.min_rate = instance.rates(np.full(3, instance.limits[0] / 4)) * rng.random(3).round()
    solution, best = solve(*instance.problem(), atol=1e-7, max_boxes=1), instance.best_power()
    assert solution.status == "optimal"
    assert instance.feasible(solution.power, 1e-14)
    assert solution.bound >= instance.value(best) > solution.value - 1e-3
