"""The one search loop: admit instances, fill tiles, prune, update incumbents and branch."""

from collections import deque
from collections.abc import Callable
from concurrent import futures
from typing import Any, Generic

import numpy as np

from jaxwsr._core.arrays import Dtype, Floats, Indices, Mask
from jaxwsr._search.device import Table, Workers
from jaxwsr._search.frontier import WHOLE, Boxes, Entries, Frontier
from jaxwsr._search.history import Recorder
from jaxwsr._search.ledger import BOXES, MEMORY, PRECISION, TIME, Ledger
from jaxwsr._search.local import search_locally
from jaxwsr._search.protocol import Data, Fault, Kernels, Verdict
from jaxwsr._search.stepwise import StepwiseFrontier

# A box is given up once its bound exceeds the best value by no more than this many allowances
# for rounding: splitting it could go on for ever.
_HOPELESS = 2.5
# A candidate is worth the host's time if it gains this share of the tolerance.
_WORTHWHILE = 0.01


class _OutOfTime(Exception):
    """The deadline passed."""


class Search(Generic[Data]):
    """Branch and bound for some instances of a ledger, in one arithmetic.

    Instances stream through a window of slots. For an instance in the window, an optimum lies in
    one of its open boxes, or is worth at most its threshold, or at most the largest bound among
    the boxes given up. The greatest of the three is the bound that goes into the ledger.

    Tiles are landed in the order of their launch, so results do not depend on the threads' timing.
    """

    def __init__(
        self,
        kernels: Kernels[Data],
        ledger: Ledger,
        workers: Workers,
        memory: int,
        report: Callable[[int], None],
    ) -> None:
        self._kernels, self._ledger, self._workers, self._report = kernels, ledger, workers, report
        stepwise = ledger.recorder is not None and ledger.recorder.stepwise
        kind = StepwiseFrontier if stepwise else Frontier
        self._frontier = kind(kernels.width, workers.dtype, memory, kernels.oldest_first)
        self._most_flying = 1 if stepwise else workers.count + 1
        self._flying: deque[tuple[Boxes, futures.Future[Verdict]]] = deque()
        self._finished = 0
        self._gained = np.zeros(len(ledger.value), bool)

        slots = workers.tiling.window
        self._instance = np.full(slots, -1)
        self._open = np.zeros(slots, np.int64)
        self._threshold = np.zeros(slots)
        self._given_up = np.zeros(slots)
        # The best value on the device, which the host may have failed to confirm.
        self._claimed = np.zeros(slots)

    def run(self, instances: Indices) -> None:
        """Search until these instances are proven or a limit stops them."""
        kernels, ledger, workers = self._kernels, self._ledger, self._workers
        self._queue = instances
        ledger.stop(instances, PRECISION)
        try:
            self._check_time()
            self._table = Table.filled(kernels.load(instances[:1], workers.dtype), len(self._open))
            self._compile_ahead()
            search_locally(kernels, ledger, workers, self._wait, instances, kernels.starts)
            ledger.record(instances)
            while len(self._queue) or len(self._frontier) or self._flying:
                self._launch()
                if self._flying:
                    self._land()
                self._retire((self._instance >= 0) & (self._open == 0))
                if ledger.recorder is not None:
                    self._record(ledger.recorder)
                self._check_time()
            search_locally(kernels, ledger, workers, self._wait, np.flatnonzero(self._gained), None)
        except _OutOfTime:
            self._give_up(*self._frontier.bounds(), TIME)
            for boxes, _ in self._flying:
                self._give_up(boxes.slot, boxes.bound, TIME)
            self._retire(self._instance >= 0)
            ledger.stop(self._queue, TIME)

    def _compile_ahead(self) -> None:
        """Send an empty tile, so that the bounds compile while the local search does."""
        empty = np.zeros((0, self._kernels.width))
        slots = np.zeros(0, np.intp)
        self._workers.submit(self._kernels.examine, self._table, slots, empty, empty[:, 0])

    @property
    def _tile(self) -> int:
        """The most entries to launch at once. Each may come back as two, which must find room."""
        frontier, workers = self._frontier, self._workers
        best_first = (frontier.capacity // 2 - len(frontier)) // (2 * workers.count + 2)
        # Depth-first search adds up to a tile of boxes for each level.
        return min(workers.tiling.size // 2, max(1, best_first, frontier.capacity // 512))

    def _check_time(self) -> None:
        self._report(self._finished)
        if not self._ledger.goal.seconds_left():
            raise _OutOfTime

    def _wait(self, future: futures.Future[Any]) -> Any:
        """Wait for a tile, but not past the deadline: it may be compiling."""
        while True:
            self._check_time()
            if futures.wait([future], min(0.2, self._ledger.goal.seconds_left())).done:
                return future.result()

    def _launch(self) -> None:
        """Keep one tile more in flight than there are workers, if there are boxes enough."""
        workers = self._workers
        while len(self._flying) < self._most_flying:
            if len(self._frontier) < self._tile:
                self._admit()
            idle = workers.count - len(self._flying)
            if not len(self._frontier) or (not idle and len(self._frontier) < self._tile // 4):
                return
            share = max(workers.tiling.step_size, -(-len(self._frontier) // max(1, idle)))
            boxes = self._affordable(self._frontier.pop(min(self._tile, share), self._threshold))
            if not len(boxes.slot):
                self._check_time()
                continue
            unit = self._ledger.problem.value_unit[self._instance[boxes.slot]]
            threshold = _rounded_down(self._threshold[boxes.slot] / unit, workers.dtype)
            tile = workers.submit(
                self._kernels.examine, self._table, boxes.slot, boxes.rows, threshold
            )
            self._flying.append((boxes, tile))

    def _admit(self) -> None:
        """Move instances from the queue into free slots, and open their first boxes."""
        ledger = self._ledger
        fit = self._frontier.room // (4 * ledger.x.shape[1])
        count = min(len(self._queue), max(1, min(self._tile // 2, fit)))
        slots = np.flatnonzero(self._instance < 0)[:count]
        if not len(slots):
            return
        index, self._queue = np.split(self._queue, [len(slots)])
        data = self._kernels.load(index, self._workers.dtype)
        self._table = self._table.replaced(slots, data)
        self._instance[slots] = index
        self._threshold[slots] = ledger.goal.threshold(ledger.value[index])
        self._claimed[slots] = ledger.value[index]
        self._given_up[slots] = -np.inf
        owner, rows = self._kernels.roots(data, ledger.scaled_x(index))
        self._store(Entries.whole(Boxes(rows, slots[owner], ledger.bound[index[owner]])))

    def _affordable(self, boxes: Boxes) -> Boxes:
        """Keep the boxes that still matter and that their instance may pay for, and count them."""
        ledger = self._ledger
        index = self._instance[boxes.slot]
        keep = boxes.bound > self._threshold[boxes.slot]
        if ledger.boxes[index].max() + len(index) > ledger.goal.max_boxes:
            over = keep & (
                ledger.boxes[index] + _running_count(index, keep) > ledger.goal.max_boxes
            )
            self._give_up(boxes.slot[over], boxes.bound[over], BOXES)
            keep &= ~over
        np.add.at(ledger.boxes, index[keep], 1)
        if keep.all():
            return boxes
        np.subtract.at(self._open, boxes.slot[~keep], 1)
        return Boxes._make(column[keep] for column in boxes)

    def _land(self) -> None:
        """Take in the oldest tile: update incumbents, prune, and branch on what is left."""
        ledger = self._ledger
        verdict: Any = self._wait(self._flying[0][1])  # A Verdict of NumPy arrays.
        (_, slot, inherited), _ = self._flying.popleft()
        index = self._instance[slot]
        unit = ledger.problem.value_unit[index]
        np.subtract.at(self._open, slot, 1)

        x, value = verdict.candidate
        if verdict.fault is not None and verdict.fault.any():
            row = np.flatnonzero(verdict.fault)[0]
            raise ledger.problem.error_for(Fault(verdict.fault[row]), index[row], x[row])
        if verdict.set_aside is not None:
            ledger.set_aside(index, verdict.set_aside * unit)
        gained = ledger.offer(index, x, value, _WORTHWHILE)
        if len(gained):
            self._gained[gained] = True
            raised = ledger.goal.threshold(ledger.value[index])
            self._threshold[slot] = np.maximum(self._threshold[slot], raised)
        np.fmax.at(self._claimed, slot, value * unit)

        bound = np.fmin(inherited, verdict.bound * unit)
        alive = bound > self._threshold[slot]
        splittable = bound - _HOPELESS * verdict.rounding * unit > self._claimed[slot]
        hopeless = alive & ~splittable
        self._give_up(slot[hopeless], bound[hopeless], PRECISION)

        parents = np.flatnonzero(alive & splittable)
        columns = verdict.box, slot, bound, *verdict.split
        self._store(Entries._make(column.take(parents, axis=0) for column in columns))

    def _store(self, entries: Entries) -> None:
        room = self._frontier.room
        self._give_up(entries.slot[room:], entries.bound[room:], MEMORY)
        kept = Entries._make(column[:room] for column in entries)
        self._frontier.push(kept)
        np.add.at(self._open, kept.slot, 1 + (kept.lower != WHOLE))

    def _give_up(self, slot: Indices, bound: Floats, cause: int) -> None:
        """Close boxes unproven. Their bounds stay in their instances' bounds."""
        if len(slot):
            np.maximum.at(self._given_up, slot, bound)
            index = self._instance[slot[bound > self._threshold[slot]]]
            self._ledger.cause[index] = np.maximum(self._ledger.cause[index], cause)

    def _retire(self, slots: Mask) -> None:
        """Enter the bounds of instances with no open box in the ledger, and free their slots."""
        index = self._instance[slots]
        self._ledger.record(index, np.maximum(self._threshold[slots], self._given_up[slots]))
        self._instance[slots] = -1
        self._finished += len(index)

    def _record(self, recorder: Recorder) -> None:
        """Enter the present bounds of the instances that are due for a step in their history."""
        ledger = self._ledger
        pending = np.zeros_like(self._open)
        for boxes, _ in self._flying:
            np.add.at(pending, boxes.slot, 1)
        slots = np.flatnonzero(self._instance >= 0)
        index = self._instance[slots]
        slots = slots[recorder.is_due(index, ledger.boxes[index] - pending[slots])]
        if len(slots):
            bound = np.maximum(self._threshold, self._given_up)
            np.maximum.at(bound, *self._frontier.bounds())
            for boxes, _ in self._flying:
                np.maximum.at(bound, boxes.slot, boxes.bound)
            ledger.record(self._instance[slots], bound[slots], pending[slots])


def _rounded_down(values: Floats, dtype: Dtype) -> Floats:
    info = np.finfo(dtype)
    values = np.minimum(values, float(info.max))
    with np.errstate(over="ignore"):  # Below the type's range, -inf is right.
        return (values - (np.abs(values) * float(info.eps) + float(info.tiny))).astype(dtype)


def _running_count(index: Indices, counted: Mask) -> Indices:
    """For each row, count the counted rows of its instance up to and including it."""
    order = np.argsort(index, kind="stable")
    running = np.concatenate([[0], np.cumsum(counted[order])])
    count = np.empty_like(index)
    count[order] = running[1:] - running[np.searchsorted(index[order], index[order])]
    return count
