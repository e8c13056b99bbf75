"""The first boxes of the instances that wait for their turn, made as they are needed."""

from typing import Generic

import numpy as np

from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._search.ledger import Ledger
from jaxwsr._search.protocol import Data, Kernels
from jaxwsr._search.table import InstanceTable
from jaxwsr._search.tile import SPLIT_COLUMNS, WHOLE


class Roots(Generic[Data]):
    """A queue of instances, the first of which may have had some of their boxes taken.

    Attributes:
        waiting: Marks the instances that have boxes left here.
    """

    def __init__(
        self, kernels: Kernels[Data], ledger: Ledger, table: InstanceTable[Data], instances: Indices
    ) -> None:
        self._kernels, self._ledger, self._table = kernels, ledger, table
        self._queue, self._instance = instances, instances[:0]
        self._boxes: Floats = np.zeros((0, kernels.width))
        self._boxes_each = float(ledger.x.shape[1])
        self.waiting = np.zeros(len(ledger.value), bool)
        self.waiting[instances] = True

    def __len__(self) -> int:
        """About how many boxes are left."""
        return len(self._instance) + int(len(self._queue) * self._boxes_each)

    def take(self, count: int, most: int, most_instances: int) -> tuple[Indices, Floats]:
        """Remove about ``count`` boxes, and no more than ``most``.

        Returns:
            Each box's instance, and its row for a tile.
        """
        if not len(self._instance):
            size = max(1, min(most_instances, int(count / self._boxes_each)))
            index, self._queue = self._queue[:size], self._queue[size:]
            data, x = self._table.rows(index), self._ledger.scaled_x(index)
            owner, self._boxes = self._kernels.roots(data, x)
            self._instance, self._boxes_each = index[owner], len(owner) / len(index)
        instance, self._instance = self._instance[:most], self._instance[most:]
        columns = self._kernels.width + SPLIT_COLUMNS
        rows = np.empty((len(instance), columns), self._table.dtype)
        rows[:, -SPLIT_COLUMNS:] = WHOLE
        rows[:, :-SPLIT_COLUMNS], self._boxes = self._boxes[:most], self._boxes[most:]
        self.waiting[instance] = False
        self.waiting[self._instance] = True
        return instance, rows
