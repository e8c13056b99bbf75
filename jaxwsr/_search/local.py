"""Drive a method's local search, for first incumbents and for a last polish."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

import numpy as np

from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._core.batch import pages
from jaxwsr._search.device import Table, Workers
from jaxwsr._search.ledger import Ledger
from jaxwsr._search.protocol import Data, Kernels

Wait = Callable[[Future[Any]], Any]


def search_locally(
    kernels: Kernels[Data],
    ledger: Ledger,
    workers: Workers,
    wait: Wait,
    instances: Indices,
    starts: Floats | None,
) -> None:
    """Improve the incumbents from each of ``starts``, or from themselves if that is None."""
    if kernels.improve is None:
        return
    flying: deque[tuple[Indices, Future[Any]]] = deque()

    def land() -> None:
        index, future = flying.popleft()
        ledger.offer(index, *wait(future))

    for index, table, slots, x in _tiles(kernels, ledger, workers, instances, starts):
        flying.append((index, workers.submit(kernels.improve, table, slots, x)))
        if len(flying) > workers.count:
            land()
    while flying:
        land()


def _tiles(
    kernels: Kernels[Data],
    ledger: Ledger,
    workers: Workers,
    instances: Indices,
    starts: Floats | None,
) -> Iterator[tuple[Indices, Table, Indices, Floats]]:
    tiling = workers.tiling
    each = 1 if starts is None else len(starts)
    # Small batches are shared out, so that no worker idles.
    size = min(tiling.size, max(tiling.step_size, -(-len(instances) * each // workers.count)))
    page = max(1, min(size // each, tiling.window))
    for index in (instances[rows] for rows in pages(len(instances), page)):
        table = Table.filled(kernels.load(index, workers.dtype), tiling.window)
        x = ledger.scaled_x(index) if starts is None else np.tile(starts, (len(index), 1))
        slots = np.arange(len(x)) // each
        for row in range(0, len(x), tiling.size):
            rows = slice(row, row + tiling.size)
            yield index[slots[rows]], table, slots[rows], x[rows]
