"""A frontier that keeps the exact order of a serial branch and bound, for recording it."""

import heapq
import itertools

import numpy as np

from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._search.frontier import Entries


class StepwiseFrontier:
    """Stands in for a `Frontier`, and hands out only the best entry of each instance at a time.

    It has a heap for each instance, and takes microseconds for a box. That is little beside the
    round trip to the device that each step costs. Instances take turns.
    """

    # Python's objects for one entry.
    BOOKKEEPING_BYTES = 400

    def __init__(self, threshold: Floats, by_age: bool) -> None:
        self._threshold, self._by_age = threshold, by_age
        self._heaps: dict[int, list[tuple[float, int, int, float]]] = {}
        self._ages = itertools.count()

    def __len__(self) -> int:
        """The entries that can be handed out now."""
        return len(self._heaps)

    @property
    def easy(self) -> int:
        return len(self)

    def push(self, entries: Entries) -> None:
        columns = entries.place, entries.instance, entries.bound
        for place, instance, bound in zip(*(column.tolist() for column in columns), strict=True):
            entry = 0 if self._by_age else -bound, next(self._ages), place, bound
            heapq.heappush(self._heaps.setdefault(instance, []), entry)

    def pop(self, count: int) -> Entries:
        """For up to ``count`` instances, remove entries until one beats the threshold."""
        taken = []
        for instance in list(itertools.islice(self._heaps, count)):
            heap = self._heaps.pop(instance)
            while heap:
                *_, place, bound = heapq.heappop(heap)
                taken.append((place, instance, bound))
                if bound > self._threshold[instance]:
                    break
            if heap:
                self._heaps[instance] = heap
        return Entries.of(*zip(*taken, strict=True))

    def bounds(self) -> tuple[Indices, Floats]:
        """Return the instances that have open boxes, and the largest bound in each."""
        largest = [
            max(entry[-1] for entry in heap) if self._by_age else heap[0][-1]
            for heap in self._heaps.values()
        ]
        return np.array(list(self._heaps), np.intp), np.array(largest)
