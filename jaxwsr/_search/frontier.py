"""Whose open boxes go next. The boxes themselves lie in the pool."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxwsr._core.arrays import Floats, Indices

# Shares of the pool. From the first on, the newest boxes go first, which finishes subtrees and so
# stops the growth. From the second on, one instance is finished before the next goes on.
CROWDED, _CRAMPED = 1 / 3, 2 / 3


class Entries:
    """Boxes that await their split: each one's place in the pool, its instance and its bound.

    They are the rows of one array, so that moving some takes one call to NumPy.
    """

    def __init__(self, rows: NDArray[np.int64]) -> None:
        self._rows = rows

    @classmethod
    def of(cls, place: ArrayLike, instance: ArrayLike, bound: ArrayLike) -> "Entries":
        rows = np.empty((np.size(place), 3), np.int64)
        rows[:, 0], rows[:, 1], rows.view(np.float64)[:, 2] = place, instance, bound
        return cls(rows)

    @classmethod
    def joined(cls, parts: Iterable["Entries"]) -> "Entries":
        return cls(np.concatenate([part._rows for part in parts] or [np.zeros((0, 3), np.int64)]))

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, rows: Indices | slice) -> "Entries":
        return Entries(self._rows[rows] if isinstance(rows, slice) else self._rows.take(rows, 0))

    def apart(self) -> list["Entries"]:
        """Return each instance's entries by themselves."""
        return [self[np.flatnonzero(self.instance == one)] for one in np.unique(self.instance)]

    @property
    def place(self) -> Indices:
        return self._rows[:, 0]

    @property
    def instance(self) -> Indices:
        return self._rows[:, 1]

    @property
    def bound(self) -> Floats:
        """In the user's units."""
        return self._rows[:, 2].view(np.float64)


def runs(instance: Indices) -> tuple[Indices, Indices]:
    """Return where each run of equal neighbours begins, and how long it is."""
    changes = np.ones(len(instance) + 1, bool)
    np.not_equal(instance[1:], instance[:-1], out=changes[1:-1])
    edges = changes.nonzero()[0]
    return edges[:-1], edges[1:] - edges[:-1]


class Frontier:
    """Serves easy instances at once, and shares what they leave evenly among the hard ones.

    An instance is easy while it has at most ``turn`` entries, and those wait in one line. Any other
    has a pile, and the pile whose instance has had the fewest boxes gets the next turn.
    """

    # Besides its row: an entry, a place in the list of free ones, and room to sort.
    BOOKKEEPING_BYTES = 104

    def __init__(self, capacity: int, turn: int, served: NDArray[np.int64], by_age: bool) -> None:
        self._capacity, self._turn, self._served, self._by_age = capacity, turn, served, by_age
        self._line = _Line()
        self._piles: dict[int, _Pile] = {}
        self._has_pile = np.zeros(len(served), bool)
        self._turns: list[tuple[int, int, int, _Pile]] = []
        self._ages = itertools.count()
        self._size = 0

    def __len__(self) -> int:
        return self._size

    @property
    def easy(self) -> int:
        """The entries that go before any further instance is admitted."""
        return self._line.size

    def push(self, entries: Entries) -> None:
        """Store entries. Those of one instance should lie together, the oldest first."""
        self._size += len(entries)
        crowded = self._size > CROWDED * self._capacity
        starts, counts = runs(entries.instance)
        hard = (counts > self._turn) | self._has_pile[entries.instance[starts]]
        for start, count in zip(starts[hard].tolist(), counts[hard].tolist(), strict=True):
            # A copy, since a view would keep all the others' entries in memory too.
            own = Entries.joined([entries[start : start + count]])
            self._pile_of(int(own.instance[0])).push(own, crowded)
        self._line.append(entries[(~hard).repeat(counts).nonzero()[0]], newest_first=crowded)

    def pop(self, count: int) -> Entries:
        """Remove up to ``count`` entries."""
        parts = self._line.take(count)
        left = count - sum(len(part) for part in parts)
        while left and self._piles:
            if self._size > _CRAMPED * self._capacity:
                instance, pile = next(iter(self._piles.items()))
                taken = pile.pop(left)
            else:
                served, age, instance, pile = heapq.heappop(self._turns)
                if not len(pile):
                    continue
                taken = pile.pop(min(left, self._turn))
                # Until its boxes are counted, a turn counts as two for each entry.
                served = max(served, int(self._served[instance])) + 2 * len(taken)
                heapq.heappush(self._turns, (served, age, instance, pile))
            if not len(pile):
                del self._piles[instance]
                self._has_pile[instance] = False
            parts.append(taken)
            left -= len(taken)
        self._size -= count - left
        return Entries.joined(parts)

    def bounds(self) -> tuple[Indices, Floats]:
        """Return instances and bounds, among which is the largest bound of each instance."""
        easy, hard = Entries.joined(self._line.parts), np.fromiter(self._piles, np.intp)
        largest = [pile.largest() for pile in self._piles.values()]
        return np.append(easy.instance, hard), np.append(easy.bound, largest)

    def _pile_of(self, instance: int) -> "_Pile":
        if instance not in self._piles:
            pile = self._piles[instance] = _Pile(self._by_age)
            self._has_pile[instance] = True
            turn = int(self._served[instance]), next(self._ages), instance, pile
            heapq.heappush(self._turns, turn)
        return self._piles[instance]


class _Line:
    """Entries in a row, as a list of pieces."""

    def __init__(self) -> None:
        self.parts: deque[Entries] = deque()
        self.size = 0

    def append(self, entries: Entries, newest_first: bool = False) -> None:
        self.size += len(entries)
        if len(entries) and newest_first:
            self.parts.appendleft(entries[::-1])
        elif len(entries):
            self.parts.append(entries)

    def take(self, count: int) -> list[Entries]:
        """Remove up to ``count`` entries from the front."""
        taken, left = [], min(count, self.size)
        self.size -= left
        while left:
            part = self.parts.popleft()
            if len(part) > left:
                self.parts.appendleft(part[left:])
                part = part[:left]
            taken.append(part)
            left -= len(part)
        return taken


class _Pile:
    """One instance's entries. The highest bounds go first, or with ``by_age`` the oldest.

    That gives the tightest bound at an early stop. Sorting is spread thin by picking a quarter of
    the entries at a time.
    """

    def __init__(self, by_age: bool) -> None:
        self._by_age = by_age
        self._picked, self._waiting = _Line(), _Line()

    def __len__(self) -> int:
        return self._picked.size + self._waiting.size

    def push(self, entries: Entries, newest_first: bool) -> None:
        (self._picked if newest_first else self._waiting).append(entries, newest_first)

    def pop(self, count: int) -> Entries:
        if self._picked.size < count and self._waiting.size:
            self._pick(max(count, self._waiting.size // 4))
        return Entries.joined(self._picked.take(count))

    def largest(self) -> float:
        return float(Entries.joined([*self._picked.parts, *self._waiting.parts]).bound.max())

    def _pick(self, count: int) -> None:
        rest = self._waiting.size - count
        if self._by_age or rest <= 0:
            self._picked.append(Entries.joined(self._waiting.take(count)))
            return
        entries = Entries.joined(self._waiting.take(self._waiting.size))
        order = np.argpartition(entries.bound, rest)
        self._waiting.append(entries[order[:rest]])
        self._picked.append(entries[order[rest:]])
