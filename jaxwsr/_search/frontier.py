"""The open boxes of many instances, in a pool of limited size."""

from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import Dtype, Floats, Indices

# Besides its row, an entry takes a slot, a bound, a split, a place in two lists and room to sort.
_BOOKKEEPING_BYTES = 104
# In place of a split's columns, for a box that is to be examined whole.
WHOLE = -1


class Boxes(NamedTuple):
    """Boxes, each with its instance's slot in the window and a bound in the user's units."""

    rows: Floats
    slot: Indices
    bound: Floats


class Entries(NamedTuple):
    """Boxes with the splits that await them. One row for both halves saves copying and memory."""

    rows: Floats
    slot: Indices
    bound: Floats
    lower: Indices
    upper: Indices
    point: Floats

    @classmethod
    def whole(cls, boxes: Boxes) -> "Entries":
        columns = np.full(len(boxes.slot), WHOLE)
        return cls(*boxes, columns, columns, np.zeros(len(columns)))


class Frontier:
    """Hands out the most promising boxes first, and the newest once half its room is used.

    Best first gives the tightest bound at an early stop. Newest first finishes subtrees, so the
    frontier stops growing. Sorting is spread thin by picking a quarter of the boxes at a time.
    With ``oldest_first``, age takes the place of promise.
    """

    def __init__(self, width: int, dtype: Dtype, memory: int, oldest_first: bool = False) -> None:
        self._oldest_first = oldest_first
        self.capacity = max(1, memory // (width * dtype.itemsize + _BOOKKEEPING_BYTES))
        # Untouched pages cost nothing, and low places are reused first.
        self._pool = Entries(
            np.empty((self.capacity, width), dtype),
            np.empty(self.capacity, np.intp),
            np.empty(self.capacity),
            np.empty(self.capacity, np.intp),
            np.empty(self.capacity, np.intp),
            np.empty(self.capacity, dtype),
        )
        self._touched = 0
        self._free = _Stack(self.capacity)
        self._picked = _Stack(self.capacity)
        self._waiting = _Stack(self.capacity)

    def __len__(self) -> int:
        return self._picked.size + self._waiting.size

    @property
    def room(self) -> int:
        return self.capacity - len(self)

    def push(self, boxes: Entries) -> None:
        """Store entries, which must fit the room."""
        reused = self._free.pop(len(boxes.slot))
        fresh = np.arange(self._touched, self._touched + len(boxes.slot) - len(reused))
        self._touched += len(fresh)
        places = np.concatenate([reused, fresh])
        for column, values in zip(self._pool, boxes, strict=True):
            column[places] = values
        (self._picked if 2 * len(self) > self.capacity else self._waiting).push(places)

    def pop(self, count: int, threshold: Floats) -> Boxes:
        """Remove and split up to ``count`` entries, those far above their threshold first."""
        places = self._picked.pop(count)
        if len(places) < count and self._waiting.size:
            self._pick(max(count, self._waiting.size // 4), threshold)
            places = np.concatenate([places, self._picked.pop(count - len(places))])
        self._free.push(places)
        pool = self._pool
        halved = places[pool.lower[places] != WHOLE]
        places = np.concatenate([halved.repeat(2), places[pool.lower[places] == WHOLE]])
        rows, first = pool.rows.take(places, axis=0), np.arange(0, 2 * len(halved), 2)
        rows[first, pool.lower[halved]] = rows[first + 1, pool.upper[halved]] = pool.point[halved]
        return Boxes(rows, pool.slot[places], pool.bound[places])

    def bounds(self) -> tuple[Indices, Floats]:
        """Return the slot and the bound of every entry."""
        places = np.concatenate([self._picked.view(), self._waiting.view()])
        return self._pool.slot[places], self._pool.bound[places]

    def _pick(self, count: int, threshold: Floats) -> None:
        places = self._waiting.pop(self._waiting.size)
        rest = max(0, len(places) - count)
        if self._oldest_first:
            places = np.concatenate([places[count:], places[:count][::-1]])
        elif rest:
            excess = self._pool.bound[places] - threshold[self._pool.slot[places]]
            places = places[np.argpartition(excess, rest)]
        self._waiting.push(places[:rest])
        self._picked.push(places[rest:])


class _Stack:
    """A stack of places in the pool."""

    def __init__(self, capacity: int) -> None:
        self._items = np.empty(capacity, np.intp)
        self.size = 0

    def view(self) -> Indices:
        return self._items[: self.size]

    def push(self, items: Indices) -> None:
        self._items[self.size : self.size + len(items)] = items
        self.size += len(items)

    def pop(self, count: int) -> Indices:
        items = self.view()[max(0, self.size - count) :].copy()
        self.size -= len(items)
        return items
