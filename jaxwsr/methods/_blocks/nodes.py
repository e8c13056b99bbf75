"""The open nodes of the search: boxes of powers, each with its prices and its known points."""

import sys
from typing import NamedTuple

import jax
import numpy as np

from jaxwsr._core.arrays import Floats, Indices, Mask, select


class Nodes(NamedTuple):
    """Each field has the node axis first.

    Attributes:
        instance: Its place in the batch.
        bound: No feasible point in the node is worth more.
        low: ``[block, member]``; with ``high``, the range of each power.
        totals: ``[low or high or near, rates or powers, link]``, as in a `Scene`.
        power: ``[column, block, member]``; with ``rates``, known points of each block.
        price: ``[row]``, of the constraints and then of the objective's rows.
        reach: ``[row]``, the logarithm of the factor by which a price may move next. Its sign is
            that of the last move.
        level: The bound that the last prices were to prove.
        doubt: How much more the last prices found to gain than the points known before.
        idle: The rounds since it last made headway.
    """

    instance: Indices
    bound: Floats
    low: Floats
    high: Floats
    totals: Floats
    power: Floats
    rates: Floats
    price: Floats
    reach: Floats
    level: Floats
    doubt: Floats
    idle: Indices


def joined(*parts: Nodes) -> Nodes:
    return Nodes._make(map(np.concatenate, zip(*parts, strict=True)))


class OpenNodes:
    """Keeps nodes in rows that are used again, so that a round copies only those it works on."""

    def __init__(self, memory: int) -> None:
        self._memory, self._most, self._is_used = memory, sys.maxsize, np.zeros(0, bool)
        self._rows = Nodes._make([np.zeros(0, np.intp)] * len(Nodes._fields))

    def __len__(self) -> int:
        return int(self._is_used.sum())

    @property
    def room(self) -> int:
        """How many more nodes fit. There is always room to begin."""
        return max(0, self._most - len(self))

    @property
    def instances(self) -> Indices:
        """The instance of each open node."""
        return self._rows.instance[self._is_used]

    @property
    def bounds(self) -> Floats:
        return self._rows.bound[self._is_used]

    def put(self, nodes: Nodes) -> None:
        if not len(self._is_used):
            # While the rows grow, the old and the new ones are both there.
            self._most = max(2, self._memory // (3 * sum(x[:1].nbytes for x in nodes)))
            self._rows = select(nodes, np.arange(0))
        if (missing := len(nodes.bound) - np.count_nonzero(~self._is_used)) > 0:
            more = max(int(missing), min(len(self._is_used), self._most - len(self._is_used)))
            self._rows, self._is_used = jax.tree.map(
                lambda x: np.concatenate([x, np.zeros((more, *x.shape[1:]), x.dtype)]),
                (self._rows, self._is_used),
            )
        rows = np.flatnonzero(~self._is_used)[: len(nodes.bound)]
        for whole, part in zip(self._rows, nodes, strict=True):
            whole[rows] = part
        self._is_used[rows] = True

    def take(self, chosen: Indices) -> Nodes:
        """Remove and return some of the open nodes."""
        rows = np.flatnonzero(self._is_used)[chosen]
        self._is_used[rows] = False
        return select(self._rows, rows)

    def drop(self, chosen: Mask) -> None:
        self._is_used[np.flatnonzero(self._is_used)[chosen]] = False


def ranks(instance: Indices, merit: Floats) -> Indices:
    """Count for each entry those of its instance that come before it, the greatest merit first."""
    order = np.lexsort((-merit, instance))
    rank = np.empty(len(order), np.intp)
    rank[order] = np.arange(len(order)) - np.searchsorted(instance[order], instance[order])
    return rank
