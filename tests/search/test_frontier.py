"""Whose boxes go next, and where they are kept."""

import tracemalloc

import jax
import numpy as np
import pytest
from jaxwsr._search.bus import Bus, RemoteBus
from jaxwsr._search.load import Load
from jaxwsr._search.pool import Pool

from jaxwsr._search import pool
from jaxwsr._search.frontier import Entries, Frontier

FLOAT32 = np.dtype("float32")


def entries(instance, bound):
    return Entries.of(np.arange(len(bound)), instance, bound)


def frontier_of(served=(0,), capacity=10**6, by_age=False):
    return Frontier(capacity, 4, np.array(served), by_age)


def test_a_pile_hands_out_its_highest_bounds_first():
    frontier = frontier_of()
    frontier.push(entries(0, np.random.default_rng(0).permutation(16)))
    popped = [sorted(frontier.pop(4).bound) for _ in range(4)]
    assert np.ravel(popped[::-1]).tolist() == list(range(16))


def test_a_frontier_can_hand_out_the_oldest_boxes_first():
    frontier, bound = frontier_of(by_age=True), np.arange(40.0)
    frontier.push(entries(0, bound))
    assert np.ravel([frontier.pop(4).bound for _ in range(10)]).tolist() == bound.tolist()


def test_a_crowded_frontier_hands_out_the_newest_boxes_first():
    frontier = frontier_of(capacity=60)
    for bound in np.arange(100, 120), np.arange(8):
        frontier.push(entries(0, bound))
    assert frontier.pop(4).bound.tolist() == [7, 6, 5, 4]


def test_easy_instances_go_first_and_then_the_least_served():
    frontier = frontier_of(served=[500, 0, 900, 20])
    frontier.push(entries(np.repeat([0, 1, 2, 3], [30, 30, 3, 30]), np.arange(93)[::-1]))
    assert frontier.pop(3).instance.tolist() == [2, 2, 2]
    assert np.bincount(frontier.pop(40).instance).tolist() == [0, 24, 0, 16]
    assert dict(zip(*frontier.bounds(), strict=True)) == {0: 92, 1: 38, 3: 13}


def test_the_frontier_keeps_its_memory_limit_and_loses_no_box():
    memory, rng = 2**21, np.random.default_rng(0)
    tracemalloc.start()
    capacity = memory // (30 * 4 + Frontier.BOOKKEEPING_BYTES)
    frontier, rows = frontier_of([0, 0], capacity), Pool(Bus(None), 30, FLOAT32, capacity)

    def pop(count):
        popped = frontier.pop(count)
        assert (popped.bound == rows.read(popped.place).T).all()
        rows.free(popped.place)
        return popped.bound.sum()

    balance = 0
    while rows.room > 64:
        bound = rng.integers(1000, size=64).astype(float)
        places = rows.add(Bus(None), np.tile(bound, (30, 1)).T, np.arange(64))
        frontier.push(Entries.of(places, rng.integers(2), bound))
        balance += bound.sum() - pop(16)
    while len(frontier):
        balance -= pop(16)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert balance == len(rows) == 0
    assert memory / 2 < peak <= memory


@pytest.mark.parametrize("near", [0, 100, 10**6])
def test_rows_come_back_from_the_device_and_from_the_host(near, monkeypatch):
    monkeypatch.setattr(pool, "device_bytes", lambda _: near * 8)
    monkeypatch.setattr(pool, "_FIRST_ROWS", 16)
    bus, rng, kept = RemoteBus(jax.devices()[0], FLOAT32), np.random.default_rng(0), {}
    rows = Pool(bus, 2, FLOAT32, 1000)
    for _ in range(12):
        tile, index = rng.random((64, 2), FLOAT32), rng.permutation(64)[:40]
        places = rows.add(bus, jax.numpy.asarray(tile), index)
        assert not kept.keys() & set(places)
        kept |= dict(zip(places, tile[index], strict=True))
        places = rng.choice(list(kept), 15, replace=False)
        found = np.asarray(bus.send(rows.read(places), 64))[:15]
        np.testing.assert_array_equal(found, [kept.pop(place) for place in places])
        rows.free(places)


def test_first_boxes_pair_up_within_their_instance():
    load = Load.of(np.array([7, 7, 7, 2, 5, 5]), np.zeros(6), whole=True)
    assert load.source.tolist() == [[0, 1], [2, -1], [3, -1], [4, 5]]
    assert (load.instance.tolist(), load.boxes.tolist()) == ([7, 2, 5], [3, 1, 2])


def test_a_box_limit_counts_all_runs_of_an_instance():
    load, unpaid = Load.of(np.array([7, 2, 7, 7]), np.zeros(4), whole=False).within(np.full(3, 3))
    assert load.source.tolist() == [[0, 0], [1, 1], [2, -1]]
    assert (load.boxes.tolist(), unpaid.tolist()) == ([2, 2, 1], [2, 3, 3])
