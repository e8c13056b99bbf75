"""The schedule against a simulated solver, so that no clock is read."""

import math

import numpy as np
import pytest

from jaxwsr._sweep.chunks import CHUNK_SECONDS, CUTOFF_SECONDS, ChunkPlan


def simulate(costs, limit=math.inf):
    """Return when each instance was saved, and how long each chunk took. Instances share time."""
    schedule, saved, chunks = ChunkPlan(np.arange(len(costs)), 4), np.full(len(costs), np.inf), []
    while schedule and sum(chunks) < limit:
        chunk = schedule.next(1, limit - sum(chunks))
        index = chunk.index[np.argsort(costs[chunk.index])]
        assert np.isinf(saved[index]).all()
        done = np.cumsum(costs[index]) <= chunk.cutoff
        chunks.append(0.01 + min(costs[index].sum(), chunk.cutoff))
        saved[index[done]] = sum(chunks)
        schedule.report(chunk, chunks[-1], index[~done])
    return saved, np.array(chunks)


@pytest.mark.parametrize("cost", [3e-4, 0.025, 1.0])
def test_chunks_take_a_few_seconds(cost):
    costs = np.random.default_rng(0).exponential(cost, int(200 / cost))
    saved, chunks = simulate(costs)
    assert saved.max() < 1.1 * costs.sum()
    assert CHUNK_SECONDS / 2 < np.median(chunks) < 2 * CHUNK_SECONDS


def test_a_hard_instance_holds_back_no_other():
    costs = np.full(10_000, 0.01)
    costs[[0, 5000]] = 1e4
    saved, _ = simulate(costs)
    assert saved[costs < 1].max() < 100 + 3 * CUTOFF_SECONDS
    assert saved.max() < 1.01 * costs.sum()


def test_hard_instances_share_a_time_limit():
    saved, _ = simulate(np.array([1e9, 100, 100]), limit=1000)
    assert np.isfinite(saved).tolist() == [False, True, True]


def test_little_is_wasted_when_all_are_hard():
    costs = np.full(100, 600.0)
    assert simulate(costs)[0].max() < 1.1 * costs.sum()
