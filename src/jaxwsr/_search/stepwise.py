"""A frontier that keeps the exact order of a serial branch and bound, for recording it."""

import heapq
import itertools
from typing import Any

import numpy as np

from jaxwsr._search.frontier import Boxes
from jaxwsr._search.protocol import Floats, Indices

# Python's objects for one box, besides its row.
_BOOKKEEPING_BYTES = 300


class StepwiseFrontier:
    """Stands in for a `Frontier`, and hands out only the best box of each instance at a time.

    It has a heap for each slot, and takes microseconds for a box. That is little beside the
    round trip to the device that each step costs.
    """

    def __init__(
        self, width: int, dtype: np.dtype[Any], memory: int, oldest_first: bool = False
    ) -> None:
        self.capacity = max(1, memory // (width * dtype.itemsize + _BOOKKEEPING_BYTES))
        self._dtype, self._width, self._oldest_first = dtype, width, oldest_first
        self._heaps: dict[int, list[tuple[float, int, float, bytes]]] = {}
        self._ages = itertools.count()
        self._size = 0

    def __len__(self) -> int:
        return self._size

    @property
    def room(self) -> int:
        return self.capacity - len(self)

    def push(self, boxes: Boxes) -> None:
        """Store boxes, which must fit the room."""
        rows = boxes.rows.astype(self._dtype, copy=False)
        for row, slot, bound in zip(rows, boxes.slot.tolist(), boxes.bound.tolist(), strict=True):
            entry = 0 if self._oldest_first else -bound, next(self._ages), bound, row.tobytes()
            heapq.heappush(self._heaps.setdefault(slot, []), entry)
        self._size += len(rows)

    def pop(self, count: int, threshold: Floats) -> Boxes:
        """Remove one box above its threshold from up to ``count`` slots, and all ahead of it."""
        taken = []
        for slot in list(itertools.islice(self._heaps, count)):
            heap = self._heaps[slot]
            while heap:
                *_, bound, row = heapq.heappop(heap)
                taken.append((row, slot, bound))
                if bound > threshold[slot]:
                    break
            if not heap:
                del self._heaps[slot]
        self._size -= len(taken)
        rows, slots, bounds = zip(*taken, strict=True)
        stacked = np.frombuffer(b"".join(rows), self._dtype).reshape(-1, self._width)
        return Boxes(stacked, np.array(slots, np.intp), np.array(bounds))

    def bounds(self) -> tuple[Indices, Floats]:
        """Return the slots that have open boxes, and the largest bound in each."""
        largest = [
            max(entry[2] for entry in heap) if self._oldest_first else heap[0][2]
            for heap in self._heaps.values()
        ]
        return np.array(list(self._heaps), np.intp), np.array(largest)
