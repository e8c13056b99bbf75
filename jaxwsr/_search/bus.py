"""Move arrays between the host and a device. Every byte that crosses passes through here."""

import math
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxwsr._core.arithmetic import kernel_settings
from jaxwsr._core.arrays import Dtype, Indices
from jaxwsr._core.checks import Numbers
from jaxwsr._search.tile import extended

# A CPU device reads an array in place if it begins at a multiple of this many bytes.
_ALIGNMENT = 64
# Fewer rows than this are not worth a size of their own.
_FEWEST_ROWS = 64


class Bus:
    """The way to a device that shares the host's memory. Rows lie along the first axis."""

    def __init__(self, device: Any) -> None:
        self.device = device

    def send(self, arrays: Any, rows: int) -> Any:
        """Return arrays as a program's input of this many rows. The added ones have no meaning."""
        return jax.tree.map(partial(_in_larger, rows=rows), arrays)

    def fetch(self, arrays: Any, rows: int) -> Any:
        """Return the first rows of a program's results, as NumPy arrays."""
        return jax.tree.map(lambda x: np.asarray(x)[:rows], arrays)

    def pick(self, array: Numbers, index: Indices) -> NDArray[Any]:
        """Return these rows of a result, as a NumPy array."""
        return np.asarray(array).take(index, axis=0)


class RemoteBus(Bus):
    """The way to a device with a memory of its own. Arrays are padded and cut on that side.

    Each size is compiled anew, so the rows that cross are rounded up to a power of four.
    """

    def __init__(self, device: Any, dtype: Dtype) -> None:
        super().__init__(device)
        self._settings = partial(kernel_settings, dtype == np.float64)

    def send(self, arrays: Any, rows: int) -> Any:
        def moved(x: Numbers) -> Array:
            if isinstance(x, np.ndarray):
                return self.upload(_in_larger(x, min(rows, _rounded(len(x)))))
            there: Array = jax.device_put(x, self.device)
            return there

        with self._settings():
            return _resized(jax.tree.map(moved, arrays), rows)

    def fetch(self, arrays: Any, rows: int) -> Any:
        size = min(_rounded(rows), *map(len, jax.tree.leaves(arrays)))
        with self._settings():
            return jax.tree.map(lambda x: self.download(x)[:rows], _resized(arrays, size))

    def pick(self, array: Numbers, index: Indices) -> NDArray[Any]:
        return self.download(self.gathered(array, index))[: len(index)]

    def gathered(self, array: Array, index: Indices) -> Array:
        """Return these rows on the device, followed by some of no meaning."""
        with self._settings():
            rows: Array = _gathered(array, self._index(index, 0))
        return rows

    def scattered(self, array: Array, index: Indices, rows: Numbers) -> Array:
        """Write rows in place. The array that was passed is no longer valid."""
        with self._settings():
            places = self._index(index, len(array))
            written: Array = _scattered(array, places, self.send(rows, len(places)))
        return written

    def upload(self, array: NDArray[Any]) -> Array:
        there: Array = jax.device_put(array, self.device)
        return there

    def download(self, array: Array) -> NDArray[Any]:
        return np.asarray(array)

    def _index(self, index: Indices, filler: int) -> Array:
        padded = np.full(_rounded(len(index)), filler, np.int32)
        padded[: len(index)] = index
        return self.upload(padded)


def _rounded(rows: int) -> int:
    size = _FEWEST_ROWS
    while size < rows:
        size *= 4
    return size


def _in_larger(x: NDArray[Any], rows: int) -> NDArray[Any]:
    """Copy to the start of an aligned array. The rest of it is never touched, and costs nothing."""
    shape = (rows, *x.shape[1:])
    space = np.empty(math.prod(shape) * x.itemsize + _ALIGNMENT, np.uint8)
    larger = np.ndarray(shape, x.dtype, space, -space.ctypes.data % _ALIGNMENT)
    larger[: len(x)] = x
    return larger


@partial(jax.jit, static_argnums=1)
def _resized(arrays: Any, rows: int) -> Any:
    return extended(jax.tree.map(lambda x: x[:rows], arrays), rows)


@jax.jit
def _gathered(array: Array, index: Array) -> Array:
    return array.at[index].get(mode="clip")


@partial(jax.jit, donate_argnums=0)
def _scattered(array: Array, index: Array, rows: Array) -> Array:
    return array.at[index].set(rows, mode="drop")
