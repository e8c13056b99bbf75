"""Large sparse networks, whose parts are small enough for brute force."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import block_diag

import jaxwsr
from jaxwsr._objectives import PricedRate
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.results import Results
from jaxwsr.methods._prices import groups
from jaxwsr.methods._prices.partition import partition
from tests import oracle
from tests.kernels import posed

ISLANDS = 6


def islands(rng, kind, leak=0.0):
    """Return small instances, and the network that has them all, with its links shuffled."""
    parts = [oracle.draw(rng, kind, decades=(1, 3)) for _ in range(ISLANDS)]
    order, fields = rng.permutation(3 * ISLANDS), {}
    for name in (name for name, value in vars(parts[0]).items() if np.ndim(value)):
        values = [getattr(part, name) for part in parts]
        fields[name] = block_diag(*values) if values[0].ndim == 2 else np.concatenate(values)
        fields[name] = fields[name] if name == "limits" else fields[name][..., order]
    return parts, oracle.Instance(**fields | {"gains": fields["gains"][order] + leak})


@pytest.mark.slow
def test_islands_are_proven_at_the_cost_of_their_sum():
    parts, whole = islands(np.random.default_rng(0), "both")
    solution = jaxwsr.solve(*whole.problem(), max_boxes=100_000)
    best = sum(part.value(part.best_power()) for part in parts)
    assert solution.status == "optimal"
    assert whole.feasible(solution.power, rate_slack=1e-14)
    assert best - 1e-3 <= solution.value <= best + 1e-3
    assert solution.bound >= best


@pytest.mark.slow
@pytest.mark.parametrize("limit", [0, 5, 3000])
def test_an_early_stop_keeps_the_box_limit_and_a_true_bound(limit):
    _, whole = islands(np.random.default_rng(0), "both", leak=1e-4)
    solution = jaxwsr.solve(*whole.problem(), max_boxes=limit)
    assert solution.boxes <= limit
    assert whole.feasible(solution.power, rate_slack=1e-14)
    assert solution.bound >= whole.value(whole.polish(solution.power))


@pytest.mark.parametrize("leak", [0.002, 0.03])
def test_no_group_is_solved_where_it_cannot_gain(leak, monkeypatch):
    """With the smaller leak the first boxes prove it. With the larger, groups lose too much."""
    rng = np.random.default_rng(0)
    gains = np.where(
        np.eye(18), rng.uniform(0.5, 1, (4, 18, 18)), rng.uniform(0, leak, (4, 18, 18))
    )
    monkeypatch.delattr(groups, "_solve_groups")
    monkeypatch.setattr("jaxwsr.methods._prices.method.bound_by_shares", lambda *_: None)
    solution = jaxwsr.solve(jaxwsr.Network(gains, 0.1, 1), atol=0, rtol=1e-3, max_boxes=40)
    assert (solution.status == "optimal").all() == (leak < 0.01)


@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, -1, -1), (1, -1, 1)])
def test_the_sum_of_the_groups_bounds_is_rounded_up_whatever_their_signs(signs):
    """Minimum rates and a cost on power make bounds negative."""
    bounds = np.random.default_rng(0).uniform(0.1, 0.3, (50, 3)) * signs
    network = jaxwsr.Network(np.tile(np.eye(18), (50, 1, 1)), 1, 1, min_rate=0.5)
    problem = posed(network, PricedRate(1, 100))
    results = Results(problem, Goal(0, 0, np.inf, np.inf))
    results.bound[:] = np.inf

    def run(_, found):
        found.bound[:] = bounds.ravel()

    partitions = dict.fromkeys(range(50), np.split(np.arange(18), 3))
    groups._solve_groups(problem, results, run, partitions, 16, 100)
    for bound, parts in zip(results.bound, bounds, strict=True):
        assert 0 <= Fraction(bound) - sum(map(Fraction, parts)) < 1e-14


def test_a_restricted_problem_has_the_values_of_the_whole_with_the_rest_off():
    rng = np.random.default_rng(0)
    whole = oracle.draw(rng, "budgets", links=6)
    links, used = np.array([[4, 1, 5, 0]]), np.array([[True, True, True, False]])
    part = groups.restricted(posed(*whole.problem()), np.zeros(1, int), links, used)
    found, value = part.confirm(np.zeros(1, int), np.full((1, 4), 10.0))
    power = np.zeros(6)
    power[links[0]] = found[0]
    assert np.flatnonzero(power).tolist() == [1, 4, 5]
    assert whole.feasible(power)
    assert not dataclasses.replace(whole, limits=0.999 * whole.limits).feasible(power)
    assert value == pytest.approx(whole.value(power))


@pytest.mark.parametrize("size", [1, 7, 13, 50])
def test_a_partition_has_each_link_once(size):
    gains = 1e12 * jaxwsr.channels.itu1411(1, 50)[0]
    groups = partition(np.diag(gains), gains * (1 - np.eye(50)), size)
    assert sorted(np.concatenate(groups)) == list(range(50))
    assert max(map(len, groups)) <= size


def test_a_partition_follows_islands_of_unequal_size():
    rng = np.random.default_rng(0)
    gains = 100 * block_diag(*(rng.exponential(size=(n, n)) for n in (9, 4, 8)))
    groups = partition(np.diag(gains), gains * (1 - np.eye(21)), 9)
    assert sorted(map(sorted, groups)) == [[*range(9)], [*range(9, 13)], [*range(13, 21)]]
