"""A frontier that keeps the exact order of a serial branch and bound, for recording it."""

import heapq
import itertools
from typing import Any

import numpy as np

from jaxwsr._core.arrays import Dtype, Floats, Indices
from jaxwsr._search.frontier import WHOLE, Boxes, Entries

# Python's objects for one entry, besides its row.
_BOOKKEEPING_BYTES = 400


class StepwiseFrontier:
    """Stands in for a `Frontier`, and hands out only the best entry of each instance at a time.

    It has a heap for each slot, and takes microseconds for a box. That is little beside the
    round trip to the device that each step costs.
    """

    def __init__(self, width: int, dtype: Dtype, memory: int, oldest_first: bool = False) -> None:
        self.capacity = max(1, memory // (width * dtype.itemsize + _BOOKKEEPING_BYTES))
        self._dtype, self._width, self._oldest_first = dtype, width, oldest_first
        self._heaps: dict[int, list[tuple[Any, ...]]] = {}
        self._ages = itertools.count()
        self._size = 0

    def __len__(self) -> int:
        return self._size

    @property
    def room(self) -> int:
        return self.capacity - len(self)

    def push(self, entries: Entries) -> None:
        """Store entries, which must fit the room."""
        rows = entries.rows.astype(self._dtype, copy=False)
        columns = (column.tolist() for column in entries[1:])
        for row, slot, bound, *split in zip(rows, *columns, strict=True):
            entry = 0 if self._oldest_first else -bound, next(self._ages), bound, row.tobytes()
            heapq.heappush(self._heaps.setdefault(slot, []), (*entry, *split))
        self._size += len(rows)

    def pop(self, count: int, threshold: Floats) -> Boxes:
        """For up to ``count`` slots, remove and split entries until one beats the threshold."""
        taken = []
        for slot, heap in list(itertools.islice(self._heaps.items(), count)):
            while heap:
                _, _, bound, row, lower, upper, point = heapq.heappop(heap)
                self._size -= 1
                for column in [WHOLE] if lower == WHOLE else [lower, upper]:
                    half = np.frombuffer(row, self._dtype).copy()
                    if column != WHOLE:
                        half[column] = point
                    taken.append((half, slot, bound))
                if bound > threshold[slot]:
                    break
            if not heap:
                del self._heaps[slot]
        return Boxes._make(map(np.array, zip(*taken, strict=True)))

    def bounds(self) -> tuple[Indices, Floats]:
        """Return the slots that have open boxes, and the largest bound in each."""
        largest = [
            max(entry[2] for entry in heap) if self._oldest_first else heap[0][2]
            for heap in self._heaps.values()
        ]
        return np.array(list(self._heaps), np.intp), np.array(largest)
