"""Run kernels over tiles of boxes, on every local device. All batching happens here."""

import dataclasses
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxwsr._core.arithmetic import kernel_settings, stored
from jaxwsr._core.arrays import Dtype, Indices

# XLA's CPU runtime gains little from further threads on kernels this small, so each CPU device is
# fed by several threads. One host loop cannot keep more than about this many busy.
_MOST_THREADS = 8
# From this size on, a tile that is partly empty is padded on the device and not on the host.
_LARGE_TILE = 2**14


class Tiling(NamedTuple):
    """A tile is a loop of ``steps``, each a ``vmap`` over ``groups`` of ``lanes`` boxes."""

    steps: int
    groups: int
    lanes: int

    @property
    def step_size(self) -> int:
        return self.groups * self.lanes

    @property
    def size(self) -> int:
        return self.steps * self.step_size

    @property
    def window(self) -> int:
        """The number of instances whose data is on the device at one time."""
        return self.size // 2

    def rows_to_send(self, used: int) -> int:
        """Round up to one of a few sizes, since padding is compiled for each."""
        rows = self.size
        while self.size >= _LARGE_TILE and rows // 2 >= max(used, self.size // 16):
            rows //= 2
        return rows

    @classmethod
    def choose(cls, platform: str, variables: int, size: int | None) -> "Tiling":
        """Keep a step inside a CPU's cache, or make it wide enough to fill an accelerator."""
        if platform == "cpu":
            lanes = 64 if variables <= 12 else 32
            size = size or max(256, min(4096, 81920 // variables))
            groups = 1
        else:
            lanes = 128
            size = size or max(1024, min(131072, 2**26 // variables**2))
            groups = max(1, size // (8 * lanes))
        return cls(-(-size // (groups * lanes)), groups, lanes)


def compiler_options(platform: str) -> dict[str, Any] | None:
    """On a CPU, XLA drops the barriers of `stored` before it fuses. Keeping them is far faster."""
    return {"xla_disable_hlo_passes": "cse_barrier_expander"} if platform == "cpu" else None


@cache
def tile_runner(platform: str) -> Any:
    """Return `_run_tile`, jitted for a backend."""
    return jax.jit(_run_tile, static_argnums=(0, 1), compiler_options=compiler_options(platform))


def _run_tile(
    kernel: Callable[..., Any], tiling: Tiling, table: Any, steps: Array, slots: Array, *rows: Array
) -> Any:
    """Apply ``kernel(table[slot], *row)`` to the rows that fill the tile's first ``steps``.

    The count is a run-time value, so a tile that is nearly empty is cheap and needs no new code.
    """

    def group(slots: Array, *rows: Array) -> Any:
        data = jax.tree.map(lambda column: column.at[slots].get(mode="promise_in_bounds"), table)
        inputs = jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), (data, *rows))
        found = stored(kernel(*stored(inputs)))
        return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), found)

    # Jitted so that the trace made for the result's shapes serves the loop too.
    step = jax.jit(jax.vmap(group))
    inputs = [x.reshape(*tiling, *x.shape[1:]) for x in (slots, *rows)]
    shapes = step.eval_shape(*(x[0] for x in inputs))

    def fill(index: Array, results: Any) -> Any:
        found = step(*(x[index] for x in inputs))
        return jax.tree.map(
            lambda r, x: lax.dynamic_update_index_in_dim(r, x, index, 0), results, found
        )

    empty = jax.tree.map(lambda s: jnp.zeros((tiling.steps, *s.shape), s.dtype), shapes)
    results = lax.fori_loop(0, steps, fill, empty)
    return jax.tree.map(lambda x: x.reshape(tiling.size, *x.shape[3:]), results)


@partial(jax.jit, static_argnums=1)
def _resized(arrays: Any, rows: int) -> Any:
    """Cut the first axis to this length, or extend it with zeros."""

    def resize(x: Array) -> Array:
        return jnp.pad(x[:rows], [(0, max(0, rows - len(x)))] + [(0, 0)] * (x.ndim - 1))

    return jax.tree.map(resize, arrays)


@dataclasses.dataclass
class Table:
    """The data of a window of instances, a row for each slot, and its copies on the devices."""

    rows: Any
    copies: dict[Any, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def filled(cls, data: Any, slots: int) -> "Table":
        """Return a table that begins with ``data``."""
        return cls(jax.tree.map(lambda x: _padded(x, len(x), slots), data))

    def replaced(self, slots: Indices, data: Any) -> "Table":
        """Return a new table, since tiles in flight still read this one."""

        def put(old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
            column = old.copy()
            column[slots] = new
            return column

        return Table(jax.tree.map(put, self.rows, data))


class Workers:
    """Threads that feed the devices, so that the host's work overlaps theirs."""

    def __init__(self, devices: list[Any], dtype: Dtype, tiling: Tiling) -> None:
        self.dtype, self.tiling = dtype, tiling
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        threads = (
            min(cores or 1, _MOST_THREADS) if devices[0].platform == "cpu" else 2 * len(devices)
        )
        self.count = max(threads, len(devices))
        self._devices = devices
        self._submitted = 0
        self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="jaxwsr")

    def submit(
        self, kernel: Callable[..., Any], table: Table, slots: Indices, *rows: NDArray[Any]
    ) -> Future[Any]:
        """Start on at most one tile of rows. The result has NumPy arrays, a row for each."""
        self._submitted += 1
        device = self._devices[self._submitted % len(self._devices)]
        return self._pool.submit(self._run, kernel, device, table, slots, rows)

    def close(self, wait: bool = False) -> None:
        """Drop the work that has not begun. The rest goes on by itself, unless told to ``wait``."""
        self._pool.shutdown(wait=wait, cancel_futures=True)

    def _run(
        self,
        kernel: Callable[..., Any],
        device: Any,
        table: Table,
        slots: Indices,
        rows: tuple[NDArray[Any], ...],
    ) -> Any:
        count, tiling = len(slots), self.tiling
        steps = -(-count // tiling.step_size)
        sent = tiling.rows_to_send(steps * tiling.step_size)
        inputs = [slots.astype(np.int32), *(x.astype(self.dtype, copy=False) for x in rows)]
        inputs = [_padded(x, steps * tiling.step_size, sent) for x in inputs]
        with kernel_settings(self.dtype == np.float64):
            if device not in table.copies:
                table.copies[device] = jax.device_put(table.rows, device)
            if tiling.size >= _LARGE_TILE:
                inputs = jax.device_put(inputs, device)
            if sent < tiling.size:
                inputs = _resized(inputs, tiling.size)
            run = tile_runner(device.platform)
            found = run(kernel, tiling, table.copies[device], np.int32(steps), *inputs)
            if sent < tiling.size:
                found = _resized(found, sent)
            return jax.tree.map(lambda x: np.asarray(x)[:count], found)


def _padded(rows: NDArray[Any], used: int, size: int) -> NDArray[Any]:
    """Extend to ``size`` rows, of which the first ``used`` are valid input."""
    if len(rows) == size:
        return rows
    padded = np.zeros((size, *rows.shape[1:]), rows.dtype)
    padded[: len(rows)] = rows
    padded[len(rows) : used] = rows[:1]
    return padded
