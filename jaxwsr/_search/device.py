"""Run tiles on every local device, in threads, so that the host's work overlaps theirs."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from jaxwsr._core.arithmetic import kernel_settings
from jaxwsr._core.arrays import Dtype, Floats, Indices, rounded_to
from jaxwsr._core.checks import Numbers
from jaxwsr._search import tile
from jaxwsr._search.bus import Bus, RemoteBus
from jaxwsr._search.protocol import Candidate
from jaxwsr._search.tile import Explored, Orders
from jaxwsr._search.tiling import Tiling

# XLA's CPU runtime gains little from further threads on kernels this small, so each CPU device is
# fed by a thread for each core, and one to spare. One host loop keeps about this many busy.
_MOST_THREADS = 16

_Result = TypeVar("_Result")


@cache
def compiler_options(platform: str) -> dict[str, Any] | None:
    """Suit XLA's CPU compiler to many small kernels, in tiles that already use every core.

    It would drop the barriers of `stored` before it fuses, and spread each step over its threads.
    """
    if platform != "cpu":
        return None
    passes: dict[str, Any] = {
        "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner"
    }
    options = passes | {"xla_cpu_enable_concurrency_optimized_scheduler": False}
    try:
        with jax.default_device(jax.devices("cpu")[0]):
            jax.jit(lambda: 0, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:  # A later XLA may not know the option.
        return passes
    return options


@cache
def jitted(program: Callable[..., Any], platform: str) -> Any:
    """Return one of the programs in `tile`, jitted for a backend."""
    return jax.jit(program, static_argnums=(0, 1), compiler_options=compiler_options(platform))


@cache
def _jitted_whole(function: Callable[..., Any], platform: str) -> Any:
    return jax.jit(function, compiler_options=compiler_options(platform))


class Workers:
    """Threads that feed the devices in turn."""

    def __init__(self, devices: list[Any], dtype: Dtype, tiling: Tiling) -> None:
        self.dtype, self.tiling = dtype, tiling
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        threads = 2 * len(devices) if tiling.remote else min((cores or 1) + 1, _MOST_THREADS)
        self.count = max(threads, len(devices))
        self.buses = [RemoteBus(each, dtype) if tiling.remote else Bus(each) for each in devices]
        self._submitted = 0
        self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="jaxwsr")

    def explore(
        self,
        examine: Callable[..., Any],
        data: Any,
        orders: Orders,
        sent: tuple[Numbers, NDArray[np.int32], Floats],
        source: NDArray[np.int32],
        most: int,
    ) -> Future[tuple[Bus, Explored]]:
        """Start on `tile.explore`. The result's rows and points stay on that bus's device."""
        tiling = self.tiling

        def job(bus: Bus) -> tuple[Bus, Explored]:
            found: Explored = jitted(tile.explore, bus.device.platform)(
                examine,
                tiling,
                *bus.send((data, orders), tiling.owners),
                *bus.send((sent, source), tiling.pairs),
                np.int32(source.size),
                np.int32(most),
            )
            count = int(found.count)
            findings, best = bus.fetch(found.findings, count), bus.fetch(found.best, len(orders[0]))
            return bus, found._replace(count=count, findings=findings, best=best)

        return self.submit(job)

    def climb(
        self, improve: Callable[..., Any], data: Any, x: Floats, owner: Indices
    ) -> Future[Candidate]:
        """Start on `tile.climb`, from pairs of points."""
        tiling = self.tiling

        def job(bus: Bus) -> Candidate:
            filled = np.arange(len(x) + -len(x) % tiling.step_size) % len(x)
            starts = x.astype(self.dtype).take(filled, axis=0), owner[filled].astype(np.int32)
            found = jitted(tile.climb, bus.device.platform)(
                improve,
                tiling,
                bus.send(data, tiling.window),
                bus.send(starts, tiling.size),
                np.int32(len(x)),
            )
            best: Candidate = bus.fetch(found, owner[-1] + 1)
            return best

        return self.submit(job)

    def apply(self, function: Callable[..., _Result], arguments: Any) -> Future[_Result]:
        """Start on a jitted function of arrays, in the device's arithmetic."""

        def job(bus: Bus) -> _Result:
            sent = jax.device_put(rounded_to(self.dtype, arguments), bus.device)
            found: _Result = jax.device_get(_jitted_whole(function, bus.device.platform)(*sent))
            return found

        return self.submit(job)

    def submit(self, job: Callable[[Bus], _Result]) -> Future[_Result]:
        self._submitted += 1
        return self._pool.submit(self._run, job, self.buses[self._submitted % len(self.buses)])

    def close(self, wait: bool = False) -> None:
        """Drop the work that has not begun. The rest goes on by itself, unless told to ``wait``."""
        self._pool.shutdown(wait=wait, cancel_futures=True)

    def _run(self, job: Callable[[Bus], _Result], bus: Bus) -> _Result:
        with kernel_settings(self.dtype == np.float64), jax.default_device(bus.device):
            return job(bus)
