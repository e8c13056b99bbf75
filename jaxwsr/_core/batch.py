"""Address the instances of a broadcast batch by their flat positions."""

from collections.abc import Iterator

import numpy as np

from jaxwsr._core.arrays import Indices
from jaxwsr._core.checks import Numbers


def pick(array: Numbers, shape: tuple[int, ...], index: Indices, *core: int) -> Numbers:
    """Return some instances of an array that broadcasts to the batch's shape plus ``core``."""
    array, shape = np.asarray(array), shape or (1,)
    # The search calls this in every round, and `broadcast_to` is slow for small batches.
    if not array.ndim:
        return np.full((len(index), *core), array)
    if array.shape != shape + core:
        array = np.broadcast_to(array, shape + core)
    return array[index if len(shape) == 1 else np.unravel_index(index, shape)]


def page_size(entries: int) -> int:
    """Return how many instances take little memory together, given the numbers in each."""
    return max(1, 2**17 // entries)


def pages(count: int, size: int, *, filled: bool = False) -> Iterator[Indices]:
    """Run through a batch in pieces of this size.

    If they are ``filled``, the last instance is repeated, so that one compilation serves them all.
    """
    for first in range(0, count, size):
        index = np.arange(first, first + size if filled else min(first + size, count))
        yield np.minimum(index, count - 1)
