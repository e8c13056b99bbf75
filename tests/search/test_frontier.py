"""Whose boxes go next, and where they are kept."""

import tracemalloc

import numpy as np
import pytest

from jaxwsr._search.frontier import Frontier

FLOAT32 = np.dtype("float32")


def rows(bound, columns=3):
    return np.tile(np.asarray(bound, FLOAT32), (columns, 1)).T


def taken(frontier, count, instance=0, by_age=False):
    if not len((queue := frontier.queues[instance]).urgent):
        queue.rank(count, 0, by_age, exactly=by_age)
    return frontier.take(instance, count)


@pytest.fixture
def frontier():
    return Frontier(3, FLOAT32, 10**6)


def test_the_highest_bounds_go_first(frontier):
    frontier.put(0, rows(np.random.default_rng(0).permutation(16)), -1, on_top=False)
    found = [taken(frontier, 4)[:, -1] for _ in range(4)]
    assert np.ravel(found[::-1]).tolist() == list(range(16))
    assert not frontier.queues


def test_the_oldest_boxes_can_go_first(frontier):
    for first in 0, 20:
        frontier.put(0, rows(first + np.arange(20)), -1, on_top=False)
    found = [taken(frontier, 4, by_age=True)[::-1, -1] for _ in range(10)]
    assert np.ravel(found).tolist() == list(range(40))


def test_boxes_on_top_go_before_higher_bounds(frontier):
    frontier.put(0, rows(np.arange(100, 120)), -1, on_top=False)
    frontier.put(0, rows(np.arange(8)), -1, on_top=True)
    assert taken(frontier, 4)[:, -1].tolist() == [4, 5, 6, 7]
    assert frontier.queues[0].highest() == 119


def test_a_higher_threshold_prunes_one_instance(frontier):
    for instance in 0, 1:
        frontier.put(instance, rows(np.arange(10)), -1, on_top=False)
    frontier.put(1, rows([]), 6, on_top=False)
    assert (len(frontier), taken(frontier, 9, 1)[:, -1].tolist()) == (13, [7, 8, 9])


def test_the_bound_of_what_finds_no_room_comes_back():
    frontier = Frontier(3, FLOAT32, 4096)
    assert frontier.put(0, rows(np.arange(frontier.capacity)), -1, on_top=False) == -np.inf
    assert frontier.put(1, rows([5, 70, 3]), -1, on_top=False) == 70


def test_the_frontier_keeps_its_memory_limit_and_loses_no_box():
    memory, rng = 2**21, np.random.default_rng(0)
    tracemalloc.start()
    frontier, balance = Frontier(30, FLOAT32, memory), 0

    def pop():
        found = taken(frontier, 16, rng.choice(list(frontier.queues)))
        assert (found[:, -1] == found.T).all()
        return found[:, -1].sum(dtype=float)

    while frontier.capacity - len(frontier) > 64:
        bound = rng.integers(1000, size=64)
        assert frontier.put(rng.integers(2), rows(bound, 30), -1, on_top=False) == -np.inf
        balance += bound.sum() - pop()
    while frontier.queues:
        balance -= pop()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert balance == len(frontier) == 0
    assert memory / 2 < peak <= memory
