"""Address the instances of a broadcast batch, by their flat positions or by a user's index."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxwsr._core.arrays import Indices, array_module
from jaxwsr._core.checks import Numbers, is_traced
from jaxwsr._core.tensors import on_host


def pick(array: Numbers, shape: tuple[int, ...], index: Indices, *core: int) -> Numbers:
    """Return some instances of an array that broadcasts to the batch's shape plus ``core``.

    If the array is read-only, they may be a view of it.
    """
    array, shape = np.asarray(array), shape or (1,)
    # The search calls this in every round, and `broadcast_to` is slow for small batches.
    if not array.ndim:
        return np.full((len(index), *core), array)
    if array.shape != shape + core:
        array = np.broadcast_to(array, shape + core)
    if len(shape) > 1:
        return array[np.unravel_index(index, shape)]
    is_range = len(index) > 64 and not array.flags.writeable and (np.diff(index) == 1).all()
    return array[index[0] : index[-1] + 1 or None] if is_range else array[index]


def part_of(array: Numbers, shape: tuple[int, ...], index: Any, *core: int) -> Numbers:
    """Like `pick`, for any index of NumPy's, which applies to the batch's axes alone."""
    index = tuple(map(on_host, index if isinstance(index, tuple) else (index,)))
    if not is_traced(index):
        np.broadcast_to(0, shape)[index]  # An error then counts only the batch's axes.
    whole = array_module(array, index).broadcast_to(array, (*shape, *core))
    part = whole[(*index, *[slice(None)] * len(core))]
    return part if is_traced(part) else np.array(part)


def length_of(shape: tuple[int, ...], what: str) -> int:
    """Return the length of the first batch axis."""
    if not shape:
        raise TypeError(f"this {what} is a single one, and has no length")
    return shape[0]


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


def inner_places(index: Indices, count: int) -> Indices:
    """Return where these instances' parts are in a flat batch that has so many of each."""
    places: Indices = (count * index[:, None] + np.arange(count)).ravel()
    return places
