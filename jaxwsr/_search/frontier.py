"""The boxes that wait on the host between two jobs, in the device's units."""

import numpy as np

from jaxwsr._core.arrays import Dtype, Floats, Indices

# Besides its row, a box has an entry, a place in the list of free ones, and room to sort.
_BOOKKEEPING_BYTES = 64
# A ranking picks this share of a queue. It lasts until the instance's boxes have grown so much.
_URGENT_SHARE, _LIFETIME = 1 / 2, 9 / 8


class Queue:
    """One instance's boxes, as entries ``(bound, place)``.

    Attributes:
        urgent: Those that go next, from the last one backwards.
        others: The rest, in pieces by the order of their arrival.
        level: The highest bound that the last ranking passed over.
        expiry: The instance's count of boxes from which on that ranking is stale.
        threshold: Every bound is higher.
    """

    def __init__(self, threshold: float) -> None:
        self.urgent: Floats = np.zeros((0, 2))
        self.others: list[Floats] = []
        self.level, self.expiry, self.threshold = -np.inf, 0.0, threshold

    def __len__(self) -> int:
        return len(self.urgent) + sum(map(len, self.others))

    def highest(self) -> float:
        return max(float(part[:, 0].max(initial=-np.inf)) for part in (self.urgent, *self.others))

    def rank(self, fewest: int, boxes: int, by_age: bool, exactly: bool) -> None:
        """Let the highest bounds go next, or else the oldest boxes: ``fewest``, or more."""
        entries = np.concatenate([self.urgent[::-1], *self.others])
        count = fewest if exactly else max(fewest, int(_URGENT_SHARE * len(entries)))
        if by_age:
            self.urgent, rest = entries[:count][::-1], entries[count:]
        else:
            cut = max(0, len(entries) - count)
            entries = entries.take(entries[:, 0].argpartition(cut), 0)
            self.urgent, rest = entries.take(cut + entries[cut:, 0].argsort(), 0), entries[:cut]
        self.others, self.level = [rest.copy()], rest[:, 0].max(initial=-np.inf)
        self.expiry = _LIFETIME * boxes


class Frontier:
    """A `Queue` for each instance that has boxes waiting. Their rows share ``memory`` bytes."""

    def __init__(self, columns: int, dtype: Dtype, memory: int) -> None:
        self.capacity = max(1, memory // (columns * dtype.itemsize + _BOOKKEEPING_BYTES))
        self.queues: dict[int, Queue] = {}
        self._rows, self._free = np.empty((0, columns), dtype), np.empty(0, np.intp)
        self._freed = self._touched = 0

    def __len__(self) -> int:
        return self._touched - self._freed

    def put(self, instance: int, rows: Floats, threshold: float, on_top: bool) -> float:
        """Prune an instance's boxes, and add rows. Return the largest bound that found no room."""
        queue = self.queues.setdefault(instance, Queue(threshold))
        if threshold > queue.threshold:
            parts = [self._above(part, threshold) for part in (queue.urgent, *queue.others)]
            queue.urgent, queue.others, queue.threshold = parts[0], parts[1:], threshold
        lost = max(0, len(rows) - (self.capacity - len(self)))
        entries = np.empty((len(rows) - lost, 2))
        entries[:, 0], entries[:, 1] = rows[lost:, -1], self._stored(rows[lost:])
        if on_top:
            queue.urgent = np.concatenate([queue.urgent, entries])
        else:
            queue.others.append(entries)
        if not len(queue):
            del self.queues[instance]
        return float(rows[:lost, -1].max(initial=-np.inf))

    def take(self, instance: int, count: int) -> Floats:
        """Remove up to ``count`` of an instance's urgent rows. The most urgent comes last."""
        queue = self.queues[instance]
        queue.urgent, taken = queue.urgent[:-count], queue.urgent[-count:]
        if not len(queue):
            del self.queues[instance]
        return self._rows.take(self._released(taken), 0)

    def _stored(self, rows: Floats) -> Indices:
        if not len(self._rows):
            # Untouched pages cost nothing, and places that were freed are used again first.
            self._rows = np.empty((self.capacity, rows.shape[1]), rows.dtype)
            self._free = np.empty(self.capacity, np.intp)
        reused = min(len(rows), self._freed)
        fresh = np.arange(self._touched, self._touched + len(rows) - reused)
        self._freed, self._touched = self._freed - reused, self._touched + len(fresh)
        places = np.concatenate([self._free[self._freed : self._freed + reused], fresh])
        self._rows[places] = rows
        return places

    def _released(self, entries: Floats) -> Indices:
        places = self._free[self._freed : self._freed + len(entries)]
        places[:], self._freed = entries[:, 1], self._freed + len(entries)
        return places

    def _above(self, entries: Floats, threshold: float) -> Floats:
        alive = entries[:, 0] > threshold
        self._released(entries[~alive])
        kept: Floats = entries[alive]
        return kept
