"""Compile the steps for a device, and move arrays to and from it."""

import math
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache, lru_cache, partial, update_wrapper
from typing import Any, ClassVar, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxwsr._devices.quotients import with_refined_quotients

# XLA's CPU runtime gains little from further threads on kernels this small, so each core gets a
# job of its own. One host loop keeps about this many busy.
MOST_THREADS = 16
# A CPU device reads an array in place if it begins at a multiple of this many bytes.
_ALIGNMENT = 64
# Fewer rows than the first are not worth a size of their own. From the second on, sizes lie closer.
_FEWEST_ROWS, _MANY_ROWS = 64, 1024
# Compiled programs that are kept.
_MOST_PROGRAMS = 2048

_Tree = TypeVar("_Tree")


@cache
def compiler_options(platform: str) -> dict[str, Any] | None:
    """Suit XLA's CPU compiler to many small kernels, in jobs that already use every core.

    It would drop the barriers of `stored` before it fuses, and spread each round over its threads.
    """
    if platform != "cpu":
        return None
    passes: dict[str, Any] = {
        "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner"
    }
    # Leave xla_cpu_prefer_vector_width alone. At 512 rounds are 8% faster, but atan is miscompiled.
    options = passes | {"xla_cpu_enable_concurrency_optimized_scheduler": False}
    try:
        with jax.default_device(jax.devices("cpu")[0]):
            jax.jit(lambda: 0, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:  # A later XLA may not know the option.
        return passes
    return options


@lru_cache(_MOST_PROGRAMS)
def jitted(
    function: Callable[..., _Tree], platform: str, fixed: tuple[Hashable, ...], donated: int | None
) -> jax.stages.Wrapped:
    """Jit a function for a backend. Its ``fixed`` first arguments are part of the code."""
    bound = update_wrapper(partial(function, *fixed), function, ["__name__"])
    del bound.__wrapped__
    return jax.jit(bound, donate_argnums=donated, compiler_options=compiler_options(platform))


class Device:
    """A device that shares the host's memory. Rows lie along the first axis."""

    # Large arrays of the last jobs. A CPU takes longer to clear new ones than to run a small job.
    _spare: ClassVar[deque[tuple[Hashable, object]]] = deque(maxlen=MOST_THREADS)

    def __init__(self, device: jax.Device) -> None:
        self.device = device

    def step(
        self, function: Callable[..., _Tree], *fixed: Hashable, donated: int | None = None
    ) -> Callable[..., _Tree]:
        """Return a function as this device runs it. See `jitted`."""
        return jitted(function, self.device.platform, fixed, donated)

    def spare(self, make: Callable[..., _Tree], *fixed: Hashable) -> _Tree:
        """Return arrays of the shapes that ``make(*fixed)`` gives. Their content is arbitrary."""
        with suppress(IndexError):
            while True:
                key, arrays = self._spare.pop()
                if key == (self.device, make, fixed):
                    return cast(_Tree, arrays)
        return self.step(make, *fixed)()

    def recycle(self, arrays: object, make: Callable[..., object], *fixed: Hashable) -> None:
        self._spare.append(((self.device, make, fixed), arrays))

    def send(self, arrays: _Tree, rows: int) -> _Tree:
        """Return arrays as a step's input of this many rows. The added ones have no meaning."""
        sent: _Tree = jax.tree.map(partial(_in_larger, rows=rows), arrays)
        return sent

    def fetch(self, arrays: _Tree, rows: int) -> _Tree:
        """Return the first rows of a step's results, as NumPy arrays of their own."""
        fetched: _Tree = jax.tree.map(lambda x: np.asarray(x)[:rows].copy(), arrays)
        return fetched


class RemoteDevice(Device):
    """A device with a memory of its own. Arrays are padded and cut on that side.

    Each size is compiled anew, so the rows that cross are rounded up to a power of two.
    """

    # Its memory is scarce, and quick to clear.
    _spare: ClassVar[deque[tuple[Hashable, object]]] = deque(maxlen=0)

    def send(self, arrays: _Tree, rows: int) -> _Tree:
        def moved(x: NDArray[Any]) -> jax.Array:
            size = min(rows, _rounded(len(x))) if isinstance(x, np.ndarray) else len(x)
            return self.upload(x if len(x) == size else _in_larger(x, size))

        sent: _Tree = self.step(_resized, rows)(jax.tree.map(moved, arrays))
        return sent

    def fetch(self, arrays: _Tree, rows: int) -> _Tree:
        size = min(_rounded(rows), *map(len, jax.tree.leaves(arrays)))
        cut = self.step(_resized, size)(arrays)
        fetched: _Tree = jax.tree.map(lambda x: self.download(x)[:rows], cut)
        return fetched

    def upload(self, array: NDArray[Any]) -> jax.Array:
        there: jax.Array = jax.device_put(array, self.device)
        return there

    def download(self, array: jax.Array) -> NDArray[Any]:
        return np.asarray(array)


class TpuDevice(RemoteDevice):
    """A remote device whose quotients need refining."""

    def step(
        self, function: Callable[..., _Tree], *fixed: Hashable, donated: int | None = None
    ) -> Callable[..., _Tree]:
        return super().step(with_refined_quotients(function, len(fixed)), *fixed, donated=donated)


# By platform. Any other is remote.
KINDS: dict[str, type[Device]] = {"cpu": Device, "tpu": TpuDevice}


def kind_of(device: jax.Device) -> type[Device]:
    return KINDS.get(device.platform, RemoteDevice)


def _rounded(rows: int) -> int:
    size = _FEWEST_ROWS
    while size < rows:
        size *= 4 if size < _MANY_ROWS else 2
    return size


def _in_larger(x: NDArray[Any], rows: int) -> NDArray[Any]:
    """Copy to the start of an aligned array. The rest of it is never touched, and costs nothing."""
    shape = (rows, *x.shape[1:])
    space = np.empty(math.prod(shape) * x.itemsize + _ALIGNMENT, np.uint8)
    larger = np.ndarray(shape, x.dtype, space, -space.ctypes.data % _ALIGNMENT)
    larger[: len(x)] = x
    return larger


def _resized(rows: int, arrays: _Tree) -> _Tree:
    def resized(x: jax.Array) -> jax.Array:
        return jnp.pad(x[:rows], [(0, max(0, rows - len(x)))] + [(0, 0)] * (x.ndim - 1))

    tree: _Tree = jax.tree.map(resized, arrays)
    return tree
