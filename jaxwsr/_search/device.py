"""Run the steps on every local device, in threads, so that the host's work overlaps theirs."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, lru_cache, partial, update_wrapper
from typing import Any, ClassVar, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxwsr._core.arithmetic import kernel_settings
from jaxwsr._core.arrays import Dtype
from jaxwsr._core.quotients import with_refined_quotients
from jaxwsr._search.state import Stack

# XLA's CPU runtime gains little from further threads on kernels this small, so each core gets a
# job of its own. One host loop keeps about this many busy.
_MOST_THREADS = 16
# A CPU device reads an array in place if it begins at a multiple of this many bytes.
_ALIGNMENT = 64
# Fewer rows than the first are not worth a size of their own. From the second on, sizes lie closer.
_FEWEST_ROWS, _MANY_ROWS = 64, 1024
# Compiled programs that are kept.
_MOST_PROGRAMS = 2048
_QUICK_SECONDS = 0.005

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
    options = passes | {
        "xla_cpu_enable_concurrency_optimized_scheduler": False,
        "xla_cpu_prefer_vector_width": 512,
    }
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

    # The stacks of the last jobs. A CPU takes longer to clear new ones than to run a small job.
    _spare: ClassVar[deque[tuple[Stack, Stack]]] = deque(maxlen=_MOST_THREADS)

    def __init__(self, device: jax.Device) -> None:
        self.device = device

    def step(
        self, function: Callable[..., _Tree], *fixed: Hashable, donated: int | None = None
    ) -> Callable[..., _Tree]:
        """Return a function as this device runs it. See `jitted`."""
        return jitted(function, self.device.platform, fixed, donated)

    def spare(self, like: Stack, rows: int) -> tuple[Stack, Stack]:
        """Return two stacks with room for so many rows of this kind. Their content is arbitrary."""
        with suppress(IndexError):
            while True:
                old = (pair := self._spare.pop())[0].rows
                if (old.shape, old.dtype, old.device) == (
                    (rows, like.rows.shape[1]),
                    like.rows.dtype,
                    self.device,
                ):
                    return pair
        return self.step(_empty_stacks, (rows, like.rows.shape[1]), like.rows.dtype)()

    def recycle(self, *stacks: Stack) -> None:
        self._spare.append(stacks)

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

    def send(self, arrays: _Tree, rows: int) -> _Tree:
        def moved(x: NDArray[Any]) -> jax.Array:
            if not isinstance(x, np.ndarray):
                return self.upload(x)
            size = min(rows, _rounded(len(x)))
            return self.upload(x if len(x) == size else _in_larger(x, size))

        return self.step(_resized, rows)(jax.tree.map(moved, arrays))

    def fetch(self, arrays: _Tree, rows: int) -> _Tree:
        size = min(_rounded(rows), *map(len, jax.tree.leaves(arrays)))
        cut = self.step(_resized, size)(arrays)
        fetched: _Tree = jax.tree.map(lambda x: self.download(x)[:rows], cut)
        return fetched

    def recycle(self, *stacks: Stack) -> None:
        """Its memory is scarce, and quick to clear."""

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


class Workers:
    """Threads that feed the devices in turn."""

    def __init__(self, devices: list[jax.Device], dtype: Dtype) -> None:
        kind = kind_of(devices[0])
        self.dtype, self._devices = dtype, list(map(kind, devices))
        self.is_remote = issubclass(kind, RemoteDevice)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        threads = 2 * len(devices) if self.is_remote else min(cores or 1, _MOST_THREADS)
        self.count, self._submitted = max(threads, len(devices)), 0
        self._pool = ThreadPoolExecutor(self.count + 1, thread_name_prefix="jaxwsr")

    def submit(self, work: Callable[[Device], _Tree], sort: Hashable = None) -> Future[_Tree]:
        """Start some work. Name its ``sort`` if the host has nothing to do but wait for it.

        If such work has been quick, it runs at once, since a thread would take longer to start.
        """
        self._submitted += 1
        device = self._devices[self._submitted % len(self._devices)]
        if sort is None:
            return self._pool.submit(self._run, work, device)
        seconds = _last_seconds(sort, device.device, self.dtype)

        def timed() -> _Tree:
            began, found = time.perf_counter(), self._run(work, device)
            seconds[0] = time.perf_counter() - began
            return found

        if seconds[0] > _QUICK_SECONDS:
            return self._pool.submit(timed)
        (done := Future[_Tree]()).set_result(timed())
        return done

    def close(self, wait: bool = False) -> None:
        """Drop the work that has not begun. The rest goes on by itself, unless told to ``wait``."""
        self._pool.shutdown(wait=wait, cancel_futures=True)

    def _run(self, work: Callable[[Device], _Tree], device: Device) -> _Tree:
        with kernel_settings(self.dtype == np.float64), jax.default_device(device.device):
            return work(device)


@lru_cache(_MOST_PROGRAMS)
def _last_seconds(*sort: Hashable) -> list[float]:
    return [math.inf]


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


def _empty_stacks(shape: tuple[int, int], dtype: Dtype) -> tuple[Stack, Stack]:
    stack = Stack(jnp.zeros(shape, dtype), jnp.zeros(shape[0], np.int32), jnp.int32(0))
    return stack, stack


def _resized(rows: int, arrays: _Tree) -> _Tree:
    def resized(x: jax.Array) -> jax.Array:
        return jnp.pad(x[:rows], [(0, max(0, rows - len(x)))] + [(0, 0)] * (x.ndim - 1))

    tree: _Tree = jax.tree.map(resized, arrays)
    return tree
