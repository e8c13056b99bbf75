"""The kernels' data for the instances in play, kept so that each is scaled only once."""

from typing import Any, Generic

import jax
import numpy as np

from jaxwsr._core.arrays import Dtype, Indices
from jaxwsr._search.protocol import Data, Kernels

_MOST_BYTES = 2**26


class InstanceTable(Generic[Data]):
    """Loads instances as they are asked for. Once it is full, it begins again."""

    def __init__(self, kernels: Kernels[Data], dtype: Dtype, instances: int) -> None:
        self._kernels, self.dtype = kernels, dtype
        self._place = np.full(instances, -1)
        self._columns: Any = None
        self._used = self._capacity = 0

    def rows(self, index: Indices) -> Data:
        """Return the data of these instances, which may repeat."""
        if len(missing := index[self._place[index] < 0]):
            if self._used + len(missing) > self._capacity:
                self._place[:], self._used, missing = -1, 0, index
            self._load(np.unique(missing))
        places = self._place[index]
        data: Data = jax.tree.map(lambda column: column.take(places, axis=0), self._columns)
        return data

    def _load(self, index: Indices) -> None:
        data = self._kernels.load(index, self.dtype)
        if len(index) > self._capacity:
            each = sum(column[:1].nbytes for column in jax.tree.leaves(data))
            rows = self._capacity = max(
                len(index), min(len(self._place), _MOST_BYTES // max(1, each))
            )
            self._columns = jax.tree.map(lambda x: np.empty((rows, *x.shape[1:]), x.dtype), data)
        first, self._used = self._used, self._used + len(index)
        for column, rows in zip(*map(jax.tree.leaves, (self._columns, data)), strict=True):
            column[first : self._used] = rows
        self._place[index] = np.arange(first, self._used)
