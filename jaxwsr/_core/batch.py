"""Address the instances of a broadcast batch by their flat positions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray


def pick(array: Any, shape: tuple[int, ...], index: NDArray[np.intp], *core: int) -> Any:
    """Return some instances of an array that broadcasts to the batch's shape plus ``core``."""
    array, shape = np.asarray(array), shape or (1,)
    # The search calls this in every round, and `broadcast_to` is slow for small batches.
    if not array.ndim:
        return np.full((len(index), *core), array)
    if array.shape != shape + core:
        array = np.broadcast_to(array, shape + core)
    return array[index if len(shape) == 1 else np.unravel_index(index, shape)]


def pages(count: int, entries: int) -> Iterator[NDArray[np.intp]]:
    """Run through a batch in pieces that take little memory, given each instance's entries."""
    size = max(1, 2**17 // entries)
    return (np.arange(first, min(first + size, count)) for first in range(0, count, size))
