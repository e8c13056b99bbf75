"""Infinite gains, multicast and a cost on power, from the network to the certificate."""

import itertools

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

import jaxwsr
from jaxwsr import Network, SumRate, solve
from jaxwsr._core.arithmetic import enable_float64
from jaxwsr.methods._prices import groups
from jaxwsr.methods._prices.boxes import PriceKernels
from tests import oracle
from tests.kernels import posed, without_local_search
from tests.search.test_device import check_module, trace

INF = np.inf


def drawn(kind, count):
    rng = np.random.default_rng(5)
    return [oracle.draw(rng, kind) for _ in range(count)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["rivals", "multicast", "all", "all_priced", *oracle.BOUNDED_KINDS]
)
def test_optima_agree_with_brute_force(kind, monkeypatch):
    instances = drawn(kind, 20)
    best = [each.best_power() for each in instances]
    best = np.array(
        [-INF if p is None else i.value(p) for i, p in zip(instances, best, strict=True)]
    )
    stops = [solve(*oracle.stack(instances), max_boxes=boxes) for boxes in (0, 3, 10_000)]
    # Without first incumbents from local search, the boxes must hold the optimum themselves.
    without_local_search(monkeypatch)
    stops.append(solve(*oracle.stack(instances), max_boxes=10_000))
    for solution in stops:
        assert (solution.bound >= best).all()
        for instance, power, rates in zip(instances, solution.power, solution.rates, strict=True):
            assert instance.feasible(power, 1e-14)
            np.testing.assert_allclose(rates, instance.rates(power), 1e-12)
    assert all((solution.status == "optimal").all() for solution in stops[2:])


def test_blocking_is_exact_at_any_scale():
    """No finite gain would stop a link that needs next to no power."""
    gains = np.array([[1, INF, 0], [0, 1e12, 0], [0, 0, 1]])
    solution = solve(Network(gains, 1, 1), SumRate([1, 0.02, 1]))
    assert solution.power.tolist() == [1, 0, 1]
    assert 2 <= solution.bound <= 2.001


@pytest.mark.parametrize("transposed", [False, True])
def test_rivals_cannot_both_have_a_minimum_rate(transposed):
    gains = np.array([[1, INF, 0], [0, 1, 0], [0, 0, 1]])
    network = Network(
        gains.T if transposed else gains, 1, 1, min_rate=[[1e-9, 1e-9, 0], [0.5, 0, 0]]
    )
    solution = solve(network, SumRate([1, 5, 1]), time_limit=0)
    assert solution.status[0] == "infeasible"
    assert solution.rates[1, 0] >= 0.5
    assert solution.power[1, 1] == 0


def least_by_linear_program(instance, sinr):
    own = np.diag(instance.wanted @ sinr / instance.gains[instance.wanted])
    heard = np.where(instance.wanted, instance.self_interference[:, None], instance.gains)
    return linprog(np.ones(3), own @ heard - instance.wanted, -own @ instance.noise).x


def test_multicast_feasibility_agrees_with_a_linear_program():
    rng, instances = np.random.default_rng(1), drawn("multicast", 60)
    for instance in instances:
        instance.min_rate = rng.uniform(0, 1.5, 3) * (rng.random(3) < 0.9)
    network, objective = oracle.stack(instances)
    sinr = (2**network.min_rate - 1) * network.sinr_gap
    least, solution = jaxwsr.min_power(network, sinr), solve(network, objective, time_limit=0)
    for n, instance in enumerate(instances):
        expected = least_by_linear_program(instance, sinr[n])
        np.testing.assert_allclose(least.power[n], INF if expected is None else expected, 1e-6)
        feasible = expected is not None and (expected <= instance.max_power).all()
        assert least.feasible[n] == feasible == (solution.status[n] != "infeasible")
        assert not feasible or instance.feasible(solution.power[n], 1e-14)

        heard = np.where(instance.wanted, instance.self_interference[:, None], instance.gains)
        rows = heard * (instance.wanted @ sinr[n] / instance.gains[instance.wanted])[:, None]
        choices = itertools.product(*map(np.flatnonzero, instance.wanted.T))
        radius = max(np.abs(np.linalg.eigvals(rows[list(each)])).max() for each in choices)
        np.testing.assert_allclose(least.spectral_radius[n], radius, 1e-9, 1e-12)
    assert 5 < least.feasible.sum() < 55


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rivals", "multicast"])
def test_groups_bound_special_networks(kind, monkeypatch):
    """Two parts that do not hear each other are proven by their own optima, and nothing more."""
    parts = drawn(kind, 2)
    fields = {
        name: np.r_[value, vars(parts[1])[name]]
        for name, value in vars(parts[0]).items()
        if name in ("noise", "max_power", "self_interference", "sinr_gap")
    }
    listens_to = parts[0].listens_to and np.r_[parts[0].listens_to, np.add(parts[0].listens_to, 3)]
    network = Network(block_diag(*(part.gains for part in parts)), **fields, listens_to=listens_to)
    for name, value in (
        ("_SMALL", 3),
        ("_SPARSE", 0),
        ("_FIRST_SIZE", 3),
        ("_width", lambda size, _: size),
    ):
        monkeypatch.setattr(groups, name, value)
    # Leave out the first round, which would compile the search for the whole network.
    solve_groups = groups._solve_groups
    monkeypatch.setattr(groups, "_solve_groups", lambda *a: a[-1] == 3 and solve_groups(*a))
    solution = solve(
        network, SumRate(np.r_[parts[0].weights, parts[1].weights]), atol=0.004, max_boxes=2000
    )
    best = sum(part.value(part.best_power()) for part in parts)
    assert solution.status == "optimal"
    assert best - 0.004 <= solution.value <= best + 1e-6 <= solution.bound


def test_the_host_parts_rivals_that_groups_left_together():
    problem = posed(Network([[1, INF, 0], [0, 3, 0], [0, 0, 1]], 1, 1), SumRate())
    power, value = problem.confirm(np.zeros(1, int), np.ones((1, 3)))
    assert (power.tolist(), value.tolist()) == ([[0, 1, 1]], [3])


@pytest.mark.parametrize(("platform", "dtype"), [("cuda", "float64"), ("tpu", "float32")])
@pytest.mark.parametrize(
    ("kernel", "kind"), [("examine", "all"), ("improve", "all"), ("examine", "priced")]
)
def test_kernels_lower(kernel, kind, platform, dtype):
    with enable_float64(dtype == "float64"):
        assert "stablehlo.log" not in check_module(
            trace(kernel, kind, platform, dtype), platform, dtype
        )


def test_a_plain_network_carries_nothing_more():
    problem = posed(*drawn("both", 1)[0].problem())
    data = PriceKernels(problem).load(np.zeros(1, int), np.dtype("float32"))
    assert data.cost is data.rivals is data.cliques is data.receivers is data.noise is None
    assert PriceKernels(problem).width == 7 * 3 + 2
