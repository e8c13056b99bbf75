"""Whose turn it is: which instances and boxes go into the next job, and with what orders."""

import math
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Generic, NamedTuple, Self

import numpy as np

from jaxwsr._core.arrays import Dtype, Floats, Indices, Mask, rounded_down
from jaxwsr._search.frontier import Frontier
from jaxwsr._search.job import Boxes, Job
from jaxwsr._search.local import LocalSearch
from jaxwsr._search.protocol import ABSENT, Data, Kernels
from jaxwsr._search.shapes import Shapes
from jaxwsr._search.state import UPPER, Orders
from jaxwsr._tracking.results import Results

# Shares of the memory. From the first on, no instance is admitted and the newest boxes go first,
# which finishes subtrees. From the second on, one instance is finished before the next goes on.
CROWDED, _CRAMPED = 1 / 3, 2 / 3
# An instance's first quota is this share of a tile, and a late one this share of its boxes so far.
_FIRST_SHARE, _GROWTH = 1 / 4, 1 / 16
# A turn begins with one waiting box for so many of its quota.
_BOXES_PER_ROW = 8
# From this share of a box limit on, the device splits only the boxes with the highest bounds.
_NEAR = 1 / 16
# The full rounds of a small batch's only first job.
_ROUNDS_ALONE = 32


class Bookkeeping(NamedTuple):
    """What the search keeps of each instance besides its results, in the user's units.

    Attributes:
        closed: The largest bound of the boxes that are done with.
        claimed: With ``trusted``, as in `Orders`.
        gained_at: The count of boxes at the last better point; -1 before the boxes gave one.
    """

    closed: Floats
    claimed: Floats
    trusted: Mask
    gained_at: Indices

    @classmethod
    def blank(cls, count: int, trusted: bool) -> Self:
        closed, claimed = np.full((2, count), -np.inf)
        return cls(closed, claimed, np.full(count, trusted), np.full(count, -1))


def outstanding(jobs: Collection[Job[Data]], index: Indices) -> tuple[Floats, Floats]:
    """Return the largest bound and the quotas that these instances' waiting boxes have out."""
    bound, quota = np.full(len(index), -np.inf), np.zeros(len(index))
    for job in jobs:
        if job.sent and job.orders is not None:
            _, here, there = np.intersect1d(index, job.index, True, return_indices=True)
            bound[here] = np.maximum(bound[here], job.highest[there])
            quota[here] += job.orders["quota"][there]
    return bound, quota


class Scheduler(Generic[Data]):
    """Gives every instance a local search, then a first quota of boxes, and then further turns.

    Attributes:
        waiting: The instances that have yet to open their first boxes.
        first_boxes: The boxes and the instances of the first quotas so far, after a guess.
    """

    def __init__(
        self,
        kernels: Kernels[Data],
        results: Results,
        books: Bookkeeping,
        frontier: Frontier,
        running: Collection[Job[Data]],
        shapes: Shapes,
        dtype: Dtype,
    ) -> None:
        self._kernels, self._results, self._books = kernels, results, books
        self._frontier, self._running, self._shapes, self._dtype = frontier, running, shapes, dtype
        self._in_order = results.is_stepwise or kernels.oldest_first
        self._first_rows = -(-kernels.first_count // 2)
        self._first_quota = max(2 * kernels.first_count, int(_FIRST_SHARE * shapes.tile))
        # Under a box limit, most boxes should go to the highest bounds, and that takes turns.
        share = max(2 * _GROWTH * results.goal.max_boxes, 2 * shapes.lanes, 2 * self._first_rows)
        self._most_quota = min(share, shapes.boxes)
        self._local = LocalSearch(kernels, results, shapes, dtype)
        self.waiting: Indices = np.zeros(0, np.intp)
        self.first_boxes = np.array([min(self._first_quota, 4 * 2 ** results.x.shape[1]), 1])

    def jobs(self, instances: Indices) -> Iterator[Job[Data] | None]:
        """Yield each job, or None if the next depends on one that is running."""
        local, queues, gained_at = self._local, self._frontier.queues, self._books.gained_at
        few = min(self._fewest(), self._admissible(), self._shapes.climbers(local.first_count))
        if local.first_count and len(self.waiting) == len(instances) <= few:
            # They need not come back to the host in between, but hard ones should soon be shared.
            most = _ROUNDS_ALONE * 2 * self._shapes.lanes // len(instances)
            whole, self.waiting = self.first(instances, most), instances[:0]
            whole.starts, whole.is_alone = local.first_starts(whole.x, local.first_count), True
            yield whole
        else:
            yield from self._to_the_end(local.begin(instances))
        while len(self.waiting) or queues or self._running:
            if (job := self._admission()) is None and queues:
                index = np.fromiter(queues, np.intp)
                job = local.shake(index, gained_at) or self._turns(index)
            yield job
        yield from self._to_the_end(local.shake_stopped(instances))
        yield from self._to_the_end(local.polish(np.flatnonzero(gained_at >= 0)))

    def _to_the_end(self, jobs: Iterator[Job[Data]]) -> Iterator[Job[Data] | None]:
        yield from jobs
        while self._running:
            yield None

    def first(self, index: Indices, most: float = math.inf) -> Job[Data]:
        """Return a job that begins with these instances' first boxes, and has a quota for each."""
        quota = min(self._first_quota, self._most_quota, most)
        allowed = self._results.goal.max_boxes - self._results.boxes[index]
        level = np.inf if self._in_order else -np.inf
        job = self._job(index, level, np.minimum(quota, allowed))
        job.room = max(self._room(), len(index) * self._first_rows + 2)
        return job

    def _admission(self) -> Job[Data] | None:
        """New instances go before hard ones, while the memory has room for them."""
        is_idle = not (self._frontier.queues or self._running)
        if len(self.waiting) and (is_idle or self._in_use() < CROWDED * self._frontier.capacity):
            index, self.waiting = np.split(self.waiting, [self._admissible()])
            return self.first(index)
        return None

    def _admissible(self) -> int:
        """Return how many instances to admit. Jobs shrink at the end, so that all end alike."""
        shapes, each = self._shapes, max(1, self.first_boxes[0] / self.first_boxes[1])
        share = max(len(self.waiting) / (2 * shapes.workers), shapes.rows / each)
        of_all = (len(self.waiting) + self.first_boxes[1]) / shapes.workers
        share = min(share, of_all, shapes.boxes / each)
        fits = min(shapes.slots, self._room() // (2 * self._first_rows))
        return max(1, int(min(max(share, self._fewest() // 4), fits)))

    def _fewest(self) -> int:
        """Return how many instances' first boxes fill a round."""
        return max(1, self._shapes.lanes // self._first_rows)

    def _in_use(self) -> int:
        return len(self._frontier) + sum(job.room for job in self._running)

    def _room(self) -> int:
        """Return how many boxes the next job may add to those that are open."""
        free = self._frontier.capacity - self._in_use()
        return max(2, min(self._shapes.rows, free // (2 * self._shapes.workers)))

    def _turns(self, index: Indices) -> Job[Data] | None:
        """Return a job of waiting boxes, from those of these instances that have had the fewest."""
        frontier, shapes, room = self._frontier, self._shapes, self._room()
        is_crowded = len(frontier) > CROWDED * frontier.capacity and not self._results.is_stepwise
        rows_left, boxes_left = max(1, room // (8 if is_crowded else 2)), shapes.boxes
        workers = 1 if self._results.is_stepwise else shapes.workers
        most = math.ceil(min(shapes.slots, len(index) / workers))
        turns: list[tuple[int, int, float, Floats]] = []
        for instance, quota in islice(self._quotas(index), most):
            is_one_round = self._in_order or quota <= shapes.lanes
            count = max(1, quota // (2 if is_one_round else _BOXES_PER_ROW))
            needed = min(count, len(frontier.queues[instance]))
            if turns and (needed > rows_left or quota > boxes_left):
                break
            level = self._ranked(instance, count, is_crowded)
            rows = frontier.take(instance, min(count, rows_left))
            if quota == 1:
                self._give_up_a_half(instance, rows[0])
            turns.append((instance, quota, level, rows))
            rows_left, boxes_left = rows_left - needed, boxes_left - quota
        if not turns:
            return None
        chosen, quotas, levels, parts = zip(*turns, strict=True)
        job = self._job(np.array(chosen), np.array(levels), np.array(quotas))
        slot = np.arange(len(parts)).repeat(list(map(len, parts)))
        job.sent, job.room = Boxes(np.concatenate(parts), slot), min(shapes.rows, room + len(slot))
        job.is_alone = self._results.is_stepwise and not self._running
        return job

    def _quotas(self, index: Indices) -> Iterator[tuple[int, int]]:
        """Return the instances that may have a turn, in order, each with its quota."""
        results, frontier, shapes = self._results, self._frontier, self._shapes
        promised = outstanding(self._running, index)[1]
        served = results.boxes[index] + promised
        # The last few instances get more, so that their jobs are not tiny.
        least = shapes.tile * max(1 / 2, shapes.workers / len(index))
        quota = np.maximum(least, _GROWTH * served).clip(2, self._most_quota)
        order = served.argsort(kind="stable")
        if results.is_stepwise:
            quota = 2.0 * (promised == 0)
        elif len(frontier) > _CRAMPED * frontier.capacity:
            quota[:], order = shapes.boxes, index.argsort()[:1]
        quota = np.minimum(quota, results.goal.max_boxes - served).astype(int)
        # The very last box is half a split, so it waits for all others.
        order = order[(quota >= 1 + (promised > 0))[order]]
        return zip(index[order].tolist(), quota[order].tolist(), strict=True)

    def _give_up_a_half(self, instance: int, row: Floats) -> None:
        closed, bound = self._books.closed, row[-1] * self._results.problem.value_unit[instance]
        row[UPPER], closed[instance] = ABSENT, max(closed[instance], bound)

    def _ranked(self, instance: int, count: int, is_crowded: bool) -> float:
        """Put an instance's boxes in order if that is due, and return its `Orders.level`."""
        queue, boxes = self._frontier.queues[instance], int(self._results.boxes[instance])
        if not len(queue.urgent) or (boxes >= queue.expiry and not is_crowded):
            queue.rank(count, boxes, self._kernels.oldest_first, self._in_order)
        if is_crowded or self._in_order:
            return -np.inf if is_crowded else np.inf
        # A strict order costs transfers, and pays only in the bound at a stop.
        return queue.level if boxes > _NEAR * self._results.goal.max_boxes else -np.inf

    @np.errstate(over="ignore")
    def _job(self, index: Indices, level: Floats | float, quota: Floats) -> Job[Data]:
        results, goal, dtype = self._results, self._results.goal, self._dtype
        value, unit = results.value[index], results.problem.value_unit[index]
        exact = {"atol": goal.atol / unit, "rtol": goal.rtol, "level": level, "quota": quota}
        exact["claimed"] = np.maximum(self._books.claimed[index], value) / unit
        exact["trusted"] = self._books.trusted[index]
        outward = {
            "value": rounded_down(value / unit, dtype),
            "threshold": rounded_down(goal.threshold(value) / unit, dtype),
            "first_bound": -rounded_down(results.bound[index] / -unit, dtype),
        }
        orders = np.empty(len(index), [(name, dtype) for name in Orders._fields])
        for name, column in (exact | outward).items():
            orders[name] = column
        x = results.scaled_x(index).astype(dtype)
        return Job(index, self._kernels.load(index, dtype), x, orders=orders)
