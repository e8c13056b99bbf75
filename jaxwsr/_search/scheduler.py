"""Whose turn it is: which instances and boxes go into the next job, and with what orders."""

from collections.abc import Callable, Collection, Iterator
from typing import Generic, NamedTuple, Self

import numpy as np

from jaxwsr._core.arrays import Dtype, Floats, Indices, Mask, rounded_down
from jaxwsr._core.batch import pages
from jaxwsr._search.frontier import Frontier
from jaxwsr._search.job import Boxes, Job
from jaxwsr._search.ledger import PRECISION, Ledger
from jaxwsr._search.protocol import Data, Kernels
from jaxwsr._search.shapes import Shapes
from jaxwsr._search.state import Orders

# Shares of the memory. From the first on, no instance is admitted and the newest boxes go first,
# which finishes subtrees. From the second on, one instance is finished before the next goes on.
CROWDED, _CRAMPED = 1 / 3, 2 / 3
# An instance's first quota is this share of a tile, and a late one this share of its boxes so far.
_GROWTH = 1 / 8
# From this share of a box limit on, the device splits only boxes with high bounds.
_NEAR = 1 / 16
# A turn begins with one waiting box for so many of its quota.
_BOXES_PER_ROW = 8
# The first shake comes after this many rounds over the variables: large instances are seldom
# proven, and seldom solved by the first local search. A pause then lasts this many rounds, or this
# share of the boxes since the last gain.
_FIRST_PAUSE, _SHORT_PAUSE, _PAUSE_SHARE = 2560, 32, 1 / 4
# The starts of a last shake, for an instance that a limit has stopped.
_LAST_STARTS = 16


class Bookkeeping(NamedTuple):
    """What the search keeps of each instance besides the ledger, in the user's units.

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
        return cls(*np.full((2, count), -np.inf), np.full(count, trusted), np.full(count, -1))


def outstanding(jobs: Collection[Job[Data]], index: Indices) -> tuple[Floats, Floats]:
    """Return the largest bound and the quotas that these instances' waiting boxes have out."""
    bound, quota = np.full(len(index), -np.inf), np.zeros(len(index))
    for job in jobs:
        if job.sent and job.orders:
            _, here, there = np.intersect1d(index, job.index, True, return_indices=True)
            bound[here] = np.maximum(bound[here], job.highest[there])
            quota[here] += job.orders.quota[there]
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
        ledger: Ledger,
        books: Bookkeeping,
        frontier: Frontier,
        running: Collection[Job[Data]],
        shapes: Shapes,
        dtype: Dtype,
    ) -> None:
        self._kernels, self._ledger, self._books, self._frontier = kernels, ledger, books, frontier
        self._running, self._shapes, self._dtype = running, shapes, dtype
        self._in_order = ledger.is_stepwise or kernels.oldest_first
        self._first_rows = -(-kernels.first_count // 2)
        self._first_quota = max(2 * kernels.first_count, int(_GROWTH * shapes.tile))
        self._shaken_at: dict[int, int] = {}
        self._shakes = 0
        self.waiting: Indices = np.zeros(0, np.intp)
        self.first_boxes = np.array([self._first_quota, 1])

    def jobs(self, instances: Indices) -> Iterator[Job[Data] | None]:
        """Yield each job, or None if the next depends on one that is running."""
        ledger, kernels = self._ledger, self._kernels
        starts = 0 if kernels.starts is None else len(kernels.starts) + 1
        fits = min(self._shapes.climbers(starts), self._admissible())
        if starts and len(self.waiting) == len(instances) <= min(fits, self._fewest()):
            # So few need not come back to the host in between.
            job, self.waiting = self.first(instances), instances[:0]
            job.starts, job.is_last = self._first_starts(job.x, starts), True
            yield job
        elif starts:
            yield from self._climbs(instances, starts, self._first_starts)
        while len(self.waiting) or self._frontier.queues or self._running:
            job = self._admission()
            yield (self._shake() or self._turns()) if not job and self._frontier.queues else job
        if kernels.shaken is not None:
            stopped = ledger.unproven(instances) & (ledger.cause[instances] != PRECISION)
            yield from self._climbs(instances[stopped], _LAST_STARTS, self._shaken)
        if kernels.improve is not None:
            gained = np.flatnonzero(self._books.gained_at >= 0)
            yield from self._climbs(gained, 1, lambda x, _: x[:, None])

    def first(self, index: Indices) -> Job[Data]:
        """Return a job that begins with these instances' first boxes."""
        most = self._ledger.goal.max_boxes
        # Near a box limit, most boxes should go to the highest bounds, and that takes turns.
        quota = min(self._first_quota, max(most / 4, self._shapes.lanes, 2 * self._first_rows))
        level = np.inf if self._in_order else -np.inf
        job = self._job(index, level, np.minimum(quota, most - self._ledger.boxes[index]))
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
        share = min(
            share, (len(self.waiting) + self.first_boxes[1]) / shapes.workers, shapes.boxes / each
        )
        fits = min(shapes.slots, self._room() // (2 * self._first_rows))
        return max(1, int(min(max(share, self._fewest()), fits)))

    def _fewest(self) -> int:
        """Return how many instances' first boxes fill a round."""
        return max(1, self._shapes.lanes // self._first_rows)

    def _in_use(self) -> int:
        return len(self._frontier) + sum(job.room for job in self._running)

    def _room(self) -> int:
        """Return how many boxes the next job may add to those that are open."""
        free = self._frontier.capacity - self._in_use()
        return max(2, min(self._shapes.rows, free // (2 * self._shapes.workers)))

    def _turns(self) -> Job[Data] | None:
        """Return a job of waiting boxes, from the instances that have had the fewest."""
        frontier, shapes, room = self._frontier, self._shapes, self._room()
        is_crowded = len(frontier) > CROWDED * frontier.capacity and not self._ledger.is_stepwise
        rows_left, boxes_left = max(1, room // (8 if is_crowded else 2)), shapes.boxes
        most = min(shapes.slots, len(frontier.queues) / shapes.workers)
        turns: list[tuple[int, float, int, Floats]] = []
        for instance, quota in self._quotas():
            queue, boxes = frontier.queues[instance], int(self._ledger.boxes[instance])
            count = max(1, quota // (2 if self._in_order else _BOXES_PER_ROW))
            if turns and (
                len(turns) >= most or boxes_left < quota or rows_left < min(count, len(queue))
            ):
                break
            if not len(queue.urgent) or (boxes >= queue.expiry and not is_crowded):
                queue.rank(count, boxes, self._kernels.oldest_first, self._in_order)
            # Strict order costs transfers, and pays only in the bound at a stop.
            is_near_limit = boxes > _NEAR * self._ledger.goal.max_boxes
            level = np.inf if self._in_order else queue.level if is_near_limit else -np.inf
            level = -np.inf if is_crowded else level
            turns.append(
                (instance, level, quota, rows := frontier.take(instance, min(count, rows_left)))
            )
            rows_left, boxes_left = rows_left - len(rows), boxes_left - quota
        if not turns:
            return None
        index, levels, quotas, parts = zip(*turns, strict=True)
        job = self._job(*map(np.array, (index, levels, quotas)))
        slot = np.arange(len(parts)).repeat(list(map(len, parts)))
        job.sent, job.room = Boxes(np.concatenate(parts), slot), min(shapes.rows, room + len(slot))
        return job

    def _quotas(self) -> Iterator[tuple[int, int]]:
        """Return the instances that may have a turn, in order, each with its quota."""
        ledger, frontier, shapes = self._ledger, self._frontier, self._shapes
        index = np.fromiter(frontier.queues, np.intp)
        promised = outstanding(self._running, index)[1]
        served = ledger.boxes[index] + promised
        quota = np.maximum(np.minimum(served, shapes.tile / 2), _GROWTH * served)
        fewest = max(self._first_quota, shapes.tile * shapes.workers / max(1, len(index)))
        quota, order = quota.clip(fewest, shapes.boxes), served.argsort(kind="stable")
        if ledger.is_stepwise:
            quota = 2.0 * (promised == 0)
        elif len(frontier) > _CRAMPED * frontier.capacity:
            quota[:], order = shapes.boxes, index.argsort()[:1]
        quota = np.minimum(quota, ledger.goal.max_boxes - served).astype(int)
        order = order[quota[order] >= 2]
        return zip(index[order].tolist(), quota[order].tolist(), strict=True)

    def _shake(self) -> Job[Data] | None:
        """Search near the incumbents that are due, since a hard instance may well be stopped."""
        if self._kernels.shaken is None:
            return None
        starts, boxes = 2 * self._shapes.lanes, self._ledger.boxes
        first = _FIRST_PAUSE * starts // self._ledger.x.shape[1]
        index, due = np.fromiter(self._frontier.queues, np.intp), list[int]()
        for instance in index[boxes[index] >= first].tolist():
            last = self._shaken_at.get(instance, -np.inf)
            barren = last - max(first, self._books.gained_at[instance])
            pause = max(_SHORT_PAUSE * starts, _PAUSE_SHARE * barren)
            if boxes[instance] >= last + pause and len(due) < self._shapes.climbers(starts):
                self._shaken_at[instance] = boxes[instance]
                due.append(instance)
        return self._climb(np.array(due), starts, self._shaken) if due else None

    def _climbs(
        self, index: Indices, starts: int, points: Callable[[Floats, int], Floats]
    ) -> Iterator[Job[Data] | None]:
        """Search locally from so many points of each instance, and wait for the results."""
        shapes = self._shapes
        shared = max(1, 2 * shapes.lanes // starts, -(-len(index) // (2 * shapes.workers)))
        for rows in pages(len(index), min(shared, shapes.climbers(starts))):
            job = self._climb(index[rows], starts, points)
            job.is_last = len(rows) == len(index)
            yield job
        while self._running:
            yield None

    def _climb(
        self, index: Indices, starts: int, points: Callable[[Floats, int], Floats]
    ) -> Job[Data]:
        x = self._ledger.scaled_x(index).astype(self._dtype)
        table = self._kernels.load(index, self._dtype)
        return Job(index, table, x, points(x, starts).astype(x.dtype, copy=False))

    def _first_starts(self, x: Floats, starts: int) -> Floats:
        points = np.empty((len(x), starts, x.shape[1]), x.dtype)
        points[:, :-1], points[:, -1] = self._kernels.starts, x
        return points

    def _shaken(self, x: Floats, starts: int) -> Floats:
        assert self._kernels.shaken is not None
        self._shakes += 1
        return self._kernels.shaken(
            x[:, None].repeat(starts, 1), np.random.default_rng(self._shakes)
        )

    @np.errstate(over="ignore")
    def _job(self, index: Indices, level: Floats | float, quota: Floats) -> Job[Data]:
        ledger, goal, dtype = self._ledger, self._ledger.goal, self._dtype
        value, unit = ledger.value[index], ledger.problem.value_unit[index]
        orders = Orders(*np.empty((len(Orders._fields), len(index)), dtype))
        orders.value[:] = rounded_down(value / unit, dtype)
        orders.threshold[:] = rounded_down(goal.threshold(value) / unit, dtype)
        orders.first_bound[:] = -rounded_down(ledger.bound[index] / -unit, dtype)
        orders.atol[:], orders.rtol[:] = goal.atol / unit, goal.rtol
        orders.claimed[:] = np.maximum(self._books.claimed[index], value) / unit
        orders.trusted[:], orders.level[:], orders.quota[:] = (
            self._books.trusted[index],
            level,
            quota,
        )
        x = ledger.scaled_x(index).astype(dtype)
        return Job(index, self._kernels.load(index, dtype), x, orders=orders)
