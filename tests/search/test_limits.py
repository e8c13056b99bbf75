"""However a search ends, each instance has a feasible point and a true bound."""

import itertools
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, Resources, solve
from jaxwsr._search.frontier import Boxes, Entries, Frontier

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
    monkeypatch.setattr("jaxwsr._search.loop.search_locally", lambda *_: None)


@pytest.mark.usefixtures("poor_start")
@pytest.mark.parametrize("limit", [0, 1, 7, 100])
def test_box_limit(limit, exact):
    solution = solve(NETWORK, max_boxes=limit)
    check_stop(solution, exact, "box_limit")
    assert solution.boxes.max() == limit


@pytest.mark.usefixtures("poor_start")
@pytest.mark.parametrize("limit", [0, 3, 6, 11, 20])
def test_time_limit(limit, exact, monkeypatch):
    """The clock moves a second with each tile, so the search stops at the same place anywhere."""
    now, ticks = [0], itertools.count(1)
    submit = jaxwsr._search.device.Workers.submit

    def submit_and_tick(*arguments):
        now[0] = next(ticks)
        return submit(*arguments)

    monkeypatch.setattr("jaxwsr._search.device.Workers.submit", submit_and_tick)
    for module in "_solve", "_search.goal":
        monkeypatch.setattr(f"jaxwsr.{module}.time", SimpleNamespace(monotonic=lambda: now[0]))
    check_stop(solve(NETWORK, time_limit=limit), exact, "time_limit")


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


def test_an_early_stop_meets_the_minimum_rates():
    network = Network(jaxwsr.channels.coupled(20, 3, fading=False), 0.1, 1, min_rate=0.8)
    solution = solve(network, time_limit=0)
    assert (solution.status == "time_limit").all()
    assert (jaxwsr.rates(network, solution.power) >= 0.8).all()


def test_an_entry_comes_back_as_its_two_halves():
    frontier, columns = Frontier(2, np.dtype("float64"), 2**20), np.array([[0], [1]])
    frontier.push(Entries(np.array([[1.0, 9.0]]), np.zeros(1, int), np.ones(1), *columns, [4.0]))
    assert frontier.pop(1, np.zeros(1)).rows.tolist() == [[4, 9], [1, 4]]


def test_a_frontier_can_hand_out_the_oldest_boxes_first():
    frontier, bound = Frontier(1, np.dtype("float64"), 2**20, True), np.arange(40.0)
    frontier.push(Entries.whole(Boxes(bound[:, None], np.zeros(40, int), bound)))
    popped = [sorted(frontier.pop(4, np.zeros(1)).bound) for _ in range(10)]
    assert np.ravel(popped).tolist() == bound.tolist()


def test_the_frontier_keeps_its_memory_limit_and_loses_no_box():
    memory, rng = 2**21, np.random.default_rng(0)
    tracemalloc.start()
    frontier, balance = Frontier(30, np.dtype("float32"), memory), 0
    while frontier.room > 64:
        bound = rng.integers(1000, size=64).astype(float)
        frontier.push(Entries.whole(Boxes(np.tile(bound, (30, 1)).T, np.zeros(64, int), bound)))
        popped = frontier.pop(16, np.zeros(1))
        assert (popped.bound == popped.rows.T).all()
        balance += bound.sum() - popped.bound.sum()
    assert frontier.bounds()[1].sum() == balance
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert memory / 2 < peak <= memory
