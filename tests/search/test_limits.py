"""However a search ends, each instance has a feasible point and a true bound."""

import itertools
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, Resources, solve
from jaxwsr.models._plain import PlainProblem
from tests.kernels import without_local_search

NETWORK = Network(jaxwsr.channels.square(12, 8, side=7), 1e-4, 1)


@pytest.fixture(scope="module")
def exact():
    solution = solve(NETWORK)
    assert (solution.status == "optimal").all()
    return solution


def check_stop(solution, exact, status):
    assert status in solution.status
    assert set(solution.status) <= {status, "optimal"}
    assert ((solution.power >= 0) & (solution.power <= 1)).all()
    np.testing.assert_allclose(solution.value, jaxwsr.rates(NETWORK, solution.power).sum(1))
    assert (solution.bound >= exact.value).all()
    assert np.isfinite(solution.bound).all()


@pytest.fixture
def poor_start(monkeypatch):
    without_local_search(monkeypatch)


@pytest.mark.usefixtures("poor_start")
@pytest.mark.parametrize("limit", [0, 1, 7, 100])
def test_box_limit(limit, exact):
    solution = solve(NETWORK, max_boxes=limit)
    check_stop(solution, exact, "box_limit")
    assert solution.boxes.max() == limit
    assert (solution.boxes[solution.status == "box_limit"] == limit).all()


@pytest.mark.usefixtures("poor_start")
@pytest.mark.parametrize("limit", [0, 1, 3, 6, 11])
def test_time_limit(limit, exact, monkeypatch):
    """The clock moves a second with each job, so the search stops at the same place anywhere."""
    now, ticks = [0], itertools.count(1)
    submit = jaxwsr._devices.workers.Workers.submit

    def submit_and_tick(*arguments):
        (future := submit(*arguments)).result()
        now[0] = next(ticks)
        return future

    monkeypatch.setattr("jaxwsr._devices.workers.Workers.submit", submit_and_tick)
    for module in "_solve", "_tracking.goal":
        monkeypatch.setattr(f"jaxwsr.{module}.time", SimpleNamespace(monotonic=lambda: now[0]))
    solution = solve(NETWORK, time_limit=limit, resources=Resources(tile_size=256))
    check_stop(solution, exact, "time_limit")


@pytest.mark.slow
@pytest.mark.usefixtures("poor_start")
def test_too_little_memory(exact):
    check_stop(solve(NETWORK, resources=Resources(memory=4096)), exact, "memory_limit")


def test_little_memory_only_slows_the_search(exact):
    solution = solve(NETWORK, resources=Resources(memory=2**18))
    assert (solution.status == "optimal").all()
    assert (solution.bound >= exact.value).all()


def test_a_tolerance_below_rounding_has_its_own_status(exact):
    check_stop(solve(NETWORK, atol=1e-7, precision="float32"), exact, "precision_limit")


def test_float64_takes_over_where_float32_falls_short():
    network, heavy = Network(jaxwsr.channels.rayleigh(20, 3), 1, 1), jaxwsr.SumRate(1e5)
    assert "precision_limit" in solve(network, heavy, precision="float32").status
    assert (solve(network, heavy).status == "optimal").all()


@pytest.mark.usefixtures("poor_start")
@pytest.mark.parametrize("failing", [1, 2])
def test_a_point_that_fails_on_the_host_costs_no_proof(failing, exact, monkeypatch):
    """The first comes from an instance's first boxes, and the second from those that waited."""
    offers, confirm = np.zeros(len(NETWORK), int), PlainProblem.confirm

    def spoilt(problem, index, x):
        offers[index] += 1
        return confirm(problem, index, np.where(offers[index, None] == failing, 0, x))

    monkeypatch.setattr(PlainProblem, "confirm", spoilt)
    solution = solve(NETWORK, resources=Resources(tile_size=1024))
    assert offers.max() > failing
    assert (solution.status == "optimal").all()
    assert (solution.bound >= exact.value).all()


def test_an_early_stop_meets_the_minimum_rates():
    network = Network(jaxwsr.channels.coupled(20, 3, fading=False), 0.1, 1, min_rate=0.8)
    solution = solve(network, time_limit=0)
    assert (solution.status == "time_limit").all()
    assert (jaxwsr.rates(network, solution.power) >= 0.8).all()


def test_a_bound_past_the_range_of_float32_stays_true():
    solution = jaxwsr.maximize(lambda x, y: jnp.exp(x[0]) - y[0], [0], [100], precision="float32")
    assert solution.value <= np.exp(100.0) * (1 + 1e-15)
    assert np.exp(100.0) - 100 <= solution.bound < np.inf


@pytest.mark.parametrize("total_power", [None, 3])
def test_a_large_network_gets_a_good_point_without_any_kernel(total_power, monkeypatch):
    monkeypatch.setattr("jaxwsr._search.driver.Run.__call__", lambda *_: None)
    weights = np.random.default_rng(0).uniform(0, 2, (6, 40))
    gains = jaxwsr.channels.rayleigh(6, 40)
    network = Network(gains, 0.01, 2, total_power=total_power)
    solution = solve(network, jaxwsr.SumRate(weights), time_limit=3600)
    assert jaxwsr.verify(network, solution, jaxwsr.SumRate(weights), tries=0)
    wmmse = (weights * jaxwsr.rates(network, jaxwsr.heuristics.wmmse(network, weights))).sum(1)
    assert (solution.value >= wmmse - (1e-3 if total_power is None else 0.2)).all()
