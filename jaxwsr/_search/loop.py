"""The one search loop: admit instances, fill tiles, prune, update incumbents and branch."""

from collections import deque
from concurrent import futures
from typing import Any, Generic

import numpy as np

from jaxwsr._core.arrays import Dtype, Floats, Indices
from jaxwsr._core.checks import Numbers
from jaxwsr._search.bus import Bus
from jaxwsr._search.device import Workers
from jaxwsr._search.frontier import CROWDED, Entries, Frontier
from jaxwsr._search.history import Recorder
from jaxwsr._search.ledger import BOXES, MEMORY, PRECISION, TIME, Ledger
from jaxwsr._search.load import Load
from jaxwsr._search.local import LocalSearch
from jaxwsr._search.pool import Pool
from jaxwsr._search.progress import Progress
from jaxwsr._search.protocol import Data, Fault, Kernels
from jaxwsr._search.roots import Roots
from jaxwsr._search.stepwise import StepwiseFrontier
from jaxwsr._search.table import InstanceTable
from jaxwsr._search.tile import GENERATIONS, HOPELESS, SPLIT_COLUMNS, WHOLE, Explored, Orders

# A candidate is worth the host's time if it gains this share of the tolerance.
_WORTHWHILE = 0.01
# A full tile begins with this many turns of hard instances.
_TURNS = 8
# The seconds between two looks at the clock, while the host waits.
GLANCE = 0.05


class _OutOfTime(Exception):
    """The deadline passed."""


class Search(Generic[Data]):
    """Branch and bound for some instances of a ledger, in one arithmetic.

    Once an instance's first boxes are out, an optimum lies in one of its open boxes, or is worth at
    most its threshold, or at most the largest bound among the boxes given up. The greatest of the
    three is the bound that goes into the ledger.

    Tiles are landed in the order of their launch, so results do not depend on the threads' timing.
    """

    def __init__(
        self,
        kernels: Kernels[Data],
        ledger: Ledger,
        instances: Indices,
        workers: Workers,
        memory: int,
        progress: Progress,
    ) -> None:
        self._kernels, self._ledger, self._instances = kernels, ledger, instances
        self._workers, self._progress, count = workers, progress, len(ledger.value)
        self._table = InstanceTable(kernels, workers.dtype, count)
        self._roots = Roots(kernels, ledger, self._table, instances)
        self._local = LocalSearch(kernels, ledger, workers, self._table, self._wait)

        # Each instance's rows in the frontier and in flight.
        self._open = np.zeros(count, np.int64)
        self._threshold, self._given_up = np.full((2, count), -np.inf)
        # The best value on the device, which the host may have failed to confirm.
        self._claimed = np.full(count, -np.inf)
        self._gained = np.zeros(count, bool)

        self._stepwise = ledger.recorder is not None and ledger.recorder.stepwise
        kind = StepwiseFrontier if self._stepwise else Frontier
        columns = kernels.width + SPLIT_COLUMNS
        capacity = max(1, memory // (columns * workers.dtype.itemsize + kind.BOOKKEEPING_BYTES))
        self._pool = Pool(workers.buses[0], columns, workers.dtype, capacity)
        turns = 1 if workers.tiling.solo else _TURNS
        turn = max(1, min(workers.tiling.pairs, capacity // 16) // (GENERATIONS * turns))
        self._frontier = (
            StepwiseFrontier(self._threshold, kernels.oldest_first)
            if self._stepwise
            else Frontier(capacity, turn, ledger.boxes, kernels.oldest_first)
        )
        self._most_flying = 1 if self._stepwise else workers.count + 1
        self._flying: deque[tuple[Load, futures.Future[tuple[Bus, Explored]]]] = deque()
        self._is_compiling = False

    def run(self) -> None:
        """Search until the instances are proven or a limit stops them."""
        ledger, instances = self._ledger, self._instances
        ledger.stop(instances, PRECISION)
        try:
            self._check_time()
            self._local.begin(instances)
            self._follow_incumbents(instances)
            ledger.record(instances)
            while len(self._roots) or len(self._frontier) or self._flying:
                self._launch()
                if self._flying:
                    self._land()
                self._check_time()
            self._local.finish(instances, np.flatnonzero(self._gained))
        except _OutOfTime:
            index = np.flatnonzero(self._roots.waiting | (self._open > 0))
            ledger.record(index, self._bounds()[index])
            ledger.stop(index, TIME)

    def _check_time(self) -> None:
        self._progress.update(self._ledger, self._bounds)
        if not self._ledger.goal.seconds_left():
            raise _OutOfTime

    def _wait(self, future: futures.Future[Any]) -> Any:
        """Wait for a tile, but not past the deadline: it may be compiling."""
        while True:
            self._check_time()
            if futures.wait([future], min(GLANCE, self._ledger.goal.seconds_left())).done:
                return future.result()
            if not self._is_compiling:
                self._compile_ahead()

    def _compile_ahead(self) -> None:
        """Send a tile with no boxes, so that the bounds compile while the local search does."""
        load = Load.of(self._instances[:1], np.zeros(1), whole=True)
        rows = np.full((1, self._kernels.width + SPLIT_COLUMNS), WHOLE, self._workers.dtype)
        self._submit(load._replace(source=load.source[:0]), rows, 0)

    def _launch(self) -> None:
        """Keep one tile more in flight than there are workers, if there are boxes enough.

        New instances go before hard ones, while the pool has room for them.
        """
        frontier, roots, pool, tiling = (
            self._frontier,
            self._roots,
            self._pool,
            self._workers.tiling,
        )
        while len(self._flying) < self._most_flying:
            most, idle = self._tile_size(), self._workers.count - len(self._flying)
            full = min(most, max(tiling.step_size, most // GENERATIONS))
            admits = len(pool) < CROWDED * pool.capacity or not (len(frontier) or self._flying)
            fresh = admits and len(roots) and 2 * frontier.easy < full
            ready = len(roots) if fresh else 2 * len(frontier)
            if not ready or (idle <= 0 and ready < full // 4):
                return
            # Few boxes are shared out, so that no worker idles.
            count = max(tiling.step_size, -(-ready // max(1, idle)))
            if fresh:
                # Most first boxes have no halves, so a tile takes more of those.
                self._launch_roots(min(count, 3 * full // 2), most)
            else:
                self._launch_entries(frontier.pop(-(-min(count, full) // 2)), most)
            self._check_time()

    def _tile_size(self) -> int:
        """Return the most boxes for a tile. Each may come back as an entry that needs room."""
        pool = self._pool
        best_first = (int(CROWDED * pool.capacity) - len(pool)) // self._most_flying
        # Depth-first search adds up to a tile for each level, so tiles shrink with the room.
        return min(
            self._workers.tiling.size, max(2, best_first, pool.room // 64, pool.capacity // 256)
        )

    def _launch_roots(self, count: int, most: int) -> None:
        tiling = self._workers.tiling
        instance, rows = self._roots.take(count, min(most, tiling.pairs), tiling.owners)
        np.add.at(self._open, instance, 1)
        self._send(Load.of(instance, self._ledger.bound[instance], whole=True), rows, most)

    def _launch_entries(self, entries: Entries, most: int) -> None:
        self._pool.free(entries.place)
        if not (alive := entries.bound > self._threshold[entries.instance]).all():
            self._close(entries.instance[~alive], 1)
            entries = entries[alive.nonzero()[0]]
        for part in entries.apart() if self._workers.tiling.solo else [entries]:
            if len(part):
                load = Load.of(part.instance, part.bound, whole=False)
                self._send(load, self._pool.read(part.place), most)

    def _send(self, load: Load, rows: Numbers, most: int) -> None:
        """Count and submit the boxes that their instances may pay for."""
        ledger = self._ledger
        allowed = ledger.goal.max_boxes - ledger.boxes[load.instance]
        if allowed.min() < load.source.size:
            load, unpaid = load.within(allowed)
            self._give_up(load.instance[load.owner[unpaid]], load.bound[unpaid], BOXES)
        if len(load.source):
            np.add.at(ledger.boxes, load.instance, load.boxes)
            self._flying.append((load, self._submit(load, rows, most)))
        else:
            self._close(load.instance, load.rows)

    def _submit(self, load: Load, rows: Numbers, most: int) -> futures.Future[tuple[Bus, Explored]]:
        ledger, index, dtype = self._ledger, load.instance, self._workers.dtype
        unit, value = ledger.problem.value_unit[index], ledger.value[index]
        # The device's own splits are counted when they land. Until then, neither they nor the
        # tiles that follow may exhaust the boxes.
        in_flight = 2 * self._most_flying * self._workers.tiling.size
        needed = np.minimum(2 ** (GENERATIONS + 2) * self._open[index], in_flight)
        splits = (ledger.boxes[index] + needed <= ledger.goal.max_boxes) & (not self._stepwise)
        with np.errstate(over="ignore"):
            orders = Orders(
                _rounded_down(self._threshold[index] / unit, dtype),
                _rounded_down((value + _WORTHWHILE * ledger.goal.tolerance(value)) / unit, dtype),
                np.where(splits, self._claimed[index] / unit, np.inf).astype(dtype),
            )
            sent = rows, load.owner, -_rounded_down(load.bound / -unit.repeat(load.rows), dtype)
        self._is_compiling, data = True, self._table.rows(index)
        return self._workers.explore(self._kernels.examine, data, orders, sent, load.source, most)

    def _land(self) -> None:
        """Take in the oldest tile: update incumbents, prune, and keep what is left."""
        ledger = self._ledger
        bus, explored = self._wait(self._flying[0][1])
        (load, _), found = self._flying.popleft(), explored.findings
        index, unit = load.instance, ledger.problem.value_unit[load.instance]
        boxes = np.bincount(found.owner + 1, minlength=len(index) + 1)[1:]
        np.add.at(ledger.boxes, index, boxes - load.boxes)

        if found.fault is not None or found.set_aside is not None:
            self._heed(bus, explored, index)
        self._gained[ledger.offer(index, explored.best, _WORTHWHILE)] = True
        self._follow_incumbents(index)
        np.fmax.at(self._claimed, index, explored.best.value * unit)
        self._keep(bus, explored, index)
        self._close(index, load.rows)
        self._follow_incumbents(self._local.shake(index[self._open[index] > 0]))
        if ledger.recorder is not None:
            self._record(ledger.recorder, index)

    def _heed(self, bus: Bus, explored: Explored, index: Indices) -> None:
        """Raise a fault that a kernel saw, and note the bounds of the boxes that it set aside."""
        found, problem = explored.findings, self._ledger.problem
        live = np.flatnonzero(found.owner >= 0)
        instance = index[found.owner[live]]
        if found.fault is not None and len(rows := np.flatnonzero(found.fault[live])[:1]):
            x = bus.pick(explored.x, live[rows])[0]
            raise problem.error_for(Fault(found.fault[live[rows[0]]]), instance[rows[0]], x)
        if found.set_aside is not None:
            self._ledger.set_aside(instance, found.set_aside[live] * problem.value_unit[instance])

    def _follow_incumbents(self, index: Indices) -> None:
        value = self._ledger.value[index]
        self._threshold[index] = np.maximum(
            self._threshold[index], self._ledger.goal.threshold(value)
        )
        self._claimed[index] = np.maximum(self._claimed[index], value)

    def _keep(self, bus: Bus, explored: Explored, index: Indices) -> None:
        """Prune a tile's boxes, and move the rest to the pool."""
        found, unit = explored.findings, self._ledger.problem.value_unit[index]
        threshold = self._threshold[index]
        # An instance may have a bound from elsewhere, which now proves it.
        threshold[self._ledger.bound[index] <= threshold] = np.inf
        # A rough look in the device's type spares most boxes the exact one.
        with np.errstate(over="ignore"):
            least = _rounded_down(threshold / unit, self._workers.dtype)
        rows = (found.bound > least.take(found.owner)).nonzero()[0]
        owner = found.owner.take(rows).astype(np.min_scalar_type(len(index)))
        rows, counts = rows[owner.argsort(kind="stable")], np.bincount(owner, minlength=len(index))
        instance, unit = index.repeat(counts), unit.repeat(counts)
        bound = found.bound.take(rows) * unit
        alive = bound > threshold.repeat(counts)
        with np.errstate(invalid="ignore"):  # Past the device's range, both may be infinite.
            floor = bound - HOPELESS * found.rounding.take(rows) * unit
        splittable = floor > self._claimed[index].repeat(counts)
        hopeless, kept = (alive & ~splittable).nonzero()[0], (alive & splittable).nonzero()[0]
        self._give_up(instance[hopeless], bound[hopeless], PRECISION)
        kept, homeless = kept[: self._pool.room], kept[self._pool.room :]
        self._give_up(instance[homeless], bound[homeless], MEMORY)

        instance = instance[kept]
        places = self._pool.add(bus, explored.rows, rows[kept] + self._workers.tiling.pairs)
        self._frontier.push(Entries.of(places, instance, bound[kept]))
        np.add.at(self._open, instance, 1)

    def _give_up(self, index: Indices, bound: Floats, cause: int) -> None:
        """Close boxes unproven. Their bounds stay in their instances' bounds."""
        if len(index):
            np.maximum.at(self._given_up, index, bound)
            index = index[bound > self._threshold[index]]
            self._ledger.cause[index] = np.maximum(self._ledger.cause[index], cause)

    def _close(self, index: Indices, rows: Indices | int) -> None:
        """Count rows as done, and enter the bounds of instances that have none left."""
        np.subtract.at(self._open, index, rows)
        if len(done := index[(self._open[index] == 0) & ~self._roots.waiting[index]]):
            self._ledger.record(done, np.maximum(self._threshold[done], self._given_up[done]))

    def _bounds(self) -> Floats:
        """Return what is proven at this moment, for every instance of the search."""
        bound: Floats = np.maximum(self._threshold, self._given_up)
        bound[self._roots.waiting] = np.inf
        np.maximum.at(bound, *self._frontier.bounds())
        for load, _ in self._flying:
            np.maximum.at(bound, load.instance[load.owner], load.bound)
        return bound

    def _record(self, recorder: Recorder, index: Indices) -> None:
        """Enter the present bounds of those instances that are due for a step in their history."""
        ledger, pending = self._ledger, np.zeros_like(self._open)
        for load, _ in self._flying:
            np.add.at(pending, load.instance, load.boxes)
        index = index[recorder.is_due(index, ledger.boxes[index] - pending[index])]
        if len(index):
            ledger.record(index, self._bounds()[index], pending[index])


def _rounded_down(values: Floats, dtype: Dtype) -> Floats:
    info = np.finfo(dtype)
    values = np.minimum(values, float(info.max))
    with np.errstate(over="ignore"):  # Below the type's range, -inf is right.
        return (values - (np.abs(values) * float(info.eps) + float(info.tiny))).astype(dtype)
