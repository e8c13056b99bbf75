"""Drive a method's local search: for first incumbents, for hard instances, and to polish."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Generic

import numpy as np

from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._core.batch import pages
from jaxwsr._search.device import Workers
from jaxwsr._search.ledger import PRECISION, Ledger
from jaxwsr._search.protocol import Candidate, Data, Kernels
from jaxwsr._search.table import InstanceTable

# A pause between two shakes is counted in steps' worth of boxes. The first is this many over the
# variables: large instances are seldom proven, and seldom solved by the first local search.
_FIRST_PAUSE = 2560
# The next is this short after a gain, and this many times the last one otherwise.
_SHORT_PAUSE, _LONGER = 32, 1.25
# The starts of a last shake, for an instance that ends unproven.
_LAST_STARTS = 16


class LocalSearch(Generic[Data]):
    """Improves a ledger's incumbents, if the kernels can. ``wait`` returns a tile's result."""

    def __init__(
        self,
        kernels: Kernels[Data],
        ledger: Ledger,
        workers: Workers,
        table: InstanceTable[Data],
        wait: Callable[[Future[Any]], Any],
    ) -> None:
        self._kernels, self._ledger, self._workers = kernels, ledger, workers
        self._table, self._wait = table, wait
        self._pause = np.full(len(ledger.value), float(_SHORT_PAUSE))
        self._due = ledger.boxes + _FIRST_PAUSE * workers.tiling.step_size // ledger.x.shape[1]

    def begin(self, instances: Indices) -> None:
        """Search from the kernels' starts, and from each incumbent."""
        if (starts := self._kernels.starts) is not None:

            def points(x: Floats) -> Floats:
                return np.hstack([np.broadcast_to(starts, (len(x), *starts.shape)), x[:, None]])

            self._search(instances, len(starts) + 1, points)

    def shake(self, instances: Indices) -> Indices:
        """Search near the incumbents of those that are due, and return the instances searched.

        An instance that takes many boxes may well be stopped, and a better point also prunes more.
        """
        ledger, size = self._ledger, self._workers.tiling.step_size
        due: Indices = instances[ledger.boxes[instances] >= self._due[instances]]
        if len(due):
            due = np.unique(due)
            good_enough = ledger.goal.threshold(ledger.value[due])
            self._shake(due, size)
            gained = ledger.value[due] > good_enough
            self._pause[due] = np.where(gained, _SHORT_PAUSE, _LONGER * self._pause[due])
            self._due[due] = ledger.boxes[due] + size * self._pause[due]
        return due

    def finish(self, instances: Indices, gained: Indices) -> None:
        """Shake the instances that a limit left unproven, and polish the points from boxes."""
        ledger = self._ledger
        stopped = ledger.unproven(instances) & (ledger.cause[instances] != PRECISION)
        self._shake(instances[stopped], _LAST_STARTS)
        self._search(gained, 1, lambda x: x[:, None])

    def _shake(self, instances: Indices, count: int) -> None:
        if (shaken := self._kernels.shaken) is not None and len(instances):
            rng = np.random.default_rng(self._ledger.boxes[instances].sum())
            self._search(instances, count, lambda x: shaken(x[:, None].repeat(count, 1), rng))

    def _search(self, instances: Indices, count: int, points: Callable[[Floats], Floats]) -> None:
        """Given incumbents, ``points`` returns ``count`` starts for each."""
        ledger, workers, tiling = self._ledger, self._workers, self._workers.tiling
        if (improve := self._kernels.improve) is None or not len(instances):
            return
        flying: deque[tuple[Indices, Future[Candidate]]] = deque()

        def land() -> None:
            index, future = flying.popleft()
            ledger.offer(index, self._wait(future))

        paired = np.arange(count + count % 2) % count
        # Small batches are shared out, so that no worker idles.
        shared = max(tiling.lanes * 2 // len(paired), -(-len(instances) // workers.count))
        page = max(1, min(shared, tiling.size // len(paired), tiling.window))
        for index in (instances[rows] for rows in pages(len(instances), page)):
            x = points(ledger.scaled_x(index))[:, paired].reshape(len(index) * len(paired), -1)
            data, owner = self._table.rows(index), np.arange(len(index)).repeat(len(paired))
            for first in range(0, len(x), tiling.size):
                rows = slice(first, first + tiling.size)
                flying.append((index, workers.climb(improve, data, x[rows], owner[rows])))
                if len(flying) > workers.count:
                    land()
        while flying:
            land()
