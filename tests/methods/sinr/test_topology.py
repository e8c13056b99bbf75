"""Exclusive links and multicast, against the default method, brute force and a linear program."""

import functools

import numpy as np
import pytest
from scipy.optimize import linprog

from jaxwsr import Network, SumRate, solve
from jaxwsr._core.arithmetic import enable_float64
from jaxwsr.methods import Sinr
from jaxwsr.methods._sinr.least_power import least_power
from jaxwsr.methods._sinr.topology import neediest
from tests import oracle
from tests.kernels import applied, traced_step
from tests.methods.sinr.test_agreement import RANGES, check
from tests.search.test_device import TARGETS, check_module

slow = functools.partial(pytest.param, marks=pytest.mark.slow)


@functools.cache
def drawn(kind):
    rng = np.random.default_rng(0)
    instances = [oracle.draw(rng, kind, decades=d, spread=s) for d, s in RANGES for _ in range(8)]
    return instances, oracle.stack(instances)


@pytest.mark.parametrize("precision", ["float32", slow("float64")])
def test_bounds_hold_every_point_of_a_grid_at_any_stop(precision):
    instances, problem = drawn("all")
    best = np.array([each.value(each.grid()).max(initial=-np.inf) for each in instances])
    for boxes in 1, 20, 3000:
        found = solve(*problem, method="sinr", atol=0, precision=precision, max_boxes=boxes)
        assert (found.bound >= best).all()
    found = solve(*problem, method="sinr", atol=0.03, precision=precision, max_boxes=10**6)
    assert (found.status == "optimal").all()
    for instance, power in zip(instances, found.power, strict=True):
        assert instance.feasible(power, rate_slack=1e-12)
        assert not instance.clashes(power)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "method"),
    [
        ("rivals", Sinr(branching="longest")),
        ("multicast", Sinr(incumbent="cgp")),
        ("all", Sinr()),
        ("all", Sinr(bound="basic", incumbent="basic")),
    ],
)
def test_it_agrees_with_the_default(kind, method):
    instances, problem = drawn(kind)
    found = solve(*problem, method=method, atol=0.1, max_boxes=10**6)
    assert (found.status[:8] == "optimal").all()
    check(instances, found, solve(*problem, atol=1e-6, max_boxes=10**5))


def least_power_of(data, sinr):
    least = least_power(neediest(data, sinr), sinr)
    return least.power, least.infeasible


@pytest.mark.slow
def test_the_least_powers_for_all_receivers_are_those_of_a_linear_program():
    instances, problem = drawn("multicast")
    posed, index = Sinr()._pose(*problem), np.arange(8).repeat(12)
    data, rng = Sinr()._kernels(posed).load(np.arange(8), np.dtype(float)), np.random.default_rng(0)
    sinr = np.array([instances[n].sinr(rng.random(3) * instances[n].max_power) for n in index])
    sinr *= rng.uniform(0.5, 1.5, sinr.shape)
    powers, infeasible = applied(least_power_of, data, index, sinr)
    assert 10 < infeasible.sum() < 86
    for n, target, power, refuted in zip(index, sinr, powers, infeasible, strict=True):
        each = instances[n]
        need = each.wanted @ (target * each.sinr_gap)
        own = np.where(each.wanted, each.self_interference[:, None], each.gains)
        rows = (need[:, None] * own - each.wanted * each.gains) / (need * each.noise)[:, None]
        result = linprog(np.ones(3), rows * each.max_power, -np.ones(5), bounds=(0, 1))
        assert refuted == (result.status == 2)
        assert refuted or power == pytest.approx(result.x, rel=1e-6)


@pytest.mark.slow
def test_a_rate_function_picks_the_better_of_two_rivals():
    gains = [[9, np.inf], [3, 0], [0, 40]]
    network = Network(gains, 1, 1, listens_to=[0, 0, 1])
    method = Sinr(rate=lambda sinr: 1.0 * (sinr >= 2) + (sinr >= 8))
    found = solve(network, SumRate([[1, 1], [3, 1]]), method=method, max_boxes=10**4)
    assert (found.status == "optimal").all()
    assert found.rates.tolist() == [[0, 2], [1, 0]]


@pytest.mark.slow
@pytest.mark.parametrize(("platform", "dtype"), TARGETS)
def test_the_kernel_lowers(platform, dtype):
    kernels = Sinr()._kernels(Sinr()._pose(*drawn("all")[1]))
    with enable_float64(dtype == "float64"):
        check_module(traced_step(kernels, 3, "examine", platform, dtype), platform, dtype)
