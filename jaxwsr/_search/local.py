"""Jobs of local search: for first incumbents, for hard instances, and to polish."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeAlias

import numpy as np

from jaxwsr._core.arrays import Dtype, Floats, Indices
from jaxwsr._core.batch import pages
from jaxwsr._search.job import Job
from jaxwsr._search.protocol import Data, Kernels
from jaxwsr._search.shapes import Shapes
from jaxwsr._tracking.results import PRECISION, Results

# The first shake comes after this many rounds over the variables: large instances are seldom
# proven, and seldom solved by the first local search. A pause then lasts this many rounds, or this
# share of the boxes since the last gain.
_FIRST_PAUSE, _SHORT_PAUSE, _PAUSE_SHARE = 1024, 32, 1 / 4
# The starts of a last shake, for an instance that a limit has stopped.
_LAST_STARTS = 16

# Given incumbents and a number, returns so many starts for each.
_Points: TypeAlias = Callable[[Floats, int], Floats]


class LocalSearch(Generic[Data]):
    """Makes the jobs that improve the incumbents, if the kernels can.

    Attributes:
        first_count: The starts of an instance's first search, or 0 if there is none.
    """

    def __init__(
        self, kernels: Kernels[Data], results: Results, shapes: Shapes, dtype: Dtype
    ) -> None:
        self._kernels, self._results, self._shapes, self._dtype = kernels, results, shapes, dtype
        self.first_count = 0 if kernels.starts is None else len(kernels.starts) + 1
        self._shaken_at: dict[int, int] = {}
        self._shakes = 0

    def first_starts(self, x: Floats, count: int) -> Floats:
        """Return the kernels' starts, and then each incumbent."""
        points = np.empty((len(x), count, x.shape[1]), x.dtype)
        points[:, :-1], points[:, -1] = self._kernels.starts, x
        return points

    def begin(self, instances: Indices) -> Iterator[Job[Data]]:
        if self.first_count:
            yield from self._jobs(instances, self.first_count, self.first_starts)

    def shake(self, instances: Indices, gained_at: Indices) -> Job[Data] | None:
        """Search near the incumbents that are due, since a hard instance may well be stopped."""
        starts, boxes, due = 2 * self._shapes.lanes, self._results.boxes, list[int]()
        first = _FIRST_PAUSE * starts // self._results.x.shape[1]
        for instance in (
            instances[boxes[instances] >= first].tolist() if self._kernels.shaken else ()
        ):
            last = self._shaken_at.get(instance, -np.inf)
            barren = last - max(first, gained_at[instance])
            pause = max(_SHORT_PAUSE * starts, _PAUSE_SHARE * barren)
            if boxes[instance] >= last + pause and len(due) < self._shapes.climbers(starts):
                self._shaken_at[instance] = boxes[instance]
                due.append(instance)
        return self._job(np.array(due), starts, self._shaken) if due else None

    def shake_stopped(self, instances: Indices) -> Iterator[Job[Data]]:
        if self._kernels.shaken:
            is_limited = self._results.cause[instances] != PRECISION
            stopped = instances[is_limited & self._results.unproven(instances)]
            yield from self._jobs(stopped, _LAST_STARTS, self._shaken)

    def polish(self, instances: Indices) -> Iterator[Job[Data]]:
        if self._kernels.improve:
            yield from self._jobs(instances, 1, lambda x, _: x[:, None])

    def _jobs(self, index: Indices, starts: int, points: _Points) -> Iterator[Job[Data]]:
        shapes = self._shapes
        # Few instances are shared out, so that no worker idles.
        shared = max(1, 2 * shapes.lanes // starts, -(-len(index) // (2 * shapes.workers)))
        for rows in pages(len(index), min(shared, shapes.climbers(starts))):
            job = self._job(index[rows], starts, points)
            job.is_alone = len(rows) == len(index)
            yield job

    def _job(self, index: Indices, starts: int, points: _Points) -> Job[Data]:
        x = self._results.scaled_x(index).astype(self._dtype)
        table = self._kernels.load(index, self._dtype)
        return Job(index, table, x, points(x, starts).astype(x.dtype, copy=False))

    def _shaken(self, x: Floats, starts: int) -> Floats:
        assert self._kernels.shaken is not None
        self._shakes += 1
        copies = x[:, None].repeat(starts, 1)
        return self._kernels.shaken(copies, np.random.default_rng(self._shakes))
