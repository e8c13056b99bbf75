"""Feed every local device from threads, so that the host's work overlaps theirs."""

import math
import os
import time
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import lru_cache
from typing import TypeVar

import jax
import numpy as np

from jaxwsr._core.arithmetic import kernel_settings
from jaxwsr._core.arrays import Dtype, Indices
from jaxwsr._devices.device import MOST_THREADS, Device, RemoteDevice, kind_of

# Work of up to this many seconds gains by running without a thread.
_QUICK_SECONDS = 0.005

_Tree = TypeVar("_Tree")


class Workers:
    """Threads that feed the devices in turn."""

    def __init__(self, devices: list[jax.Device], dtype: Dtype) -> None:
        kind = kind_of(devices[0])
        self.dtype, self._devices = dtype, list(map(kind, devices))
        self.platform, self.is_remote = devices[0].platform, issubclass(kind, RemoteDevice)
        threads = 2 * len(devices) if self.is_remote else _host_threads()
        self.count, self._submitted = max(threads, len(devices)), 0
        self._pool = ThreadPoolExecutor(self.count + 1, thread_name_prefix="jaxwsr")

    def submit(self, work: Callable[[Device], _Tree], sort: Hashable = None) -> Future[_Tree]:
        """Start some work. Name its ``sort`` if the host has nothing to do but wait for it.

        If such work has been quick, it runs at once, since a thread would take longer to start.
        It returns whether it was done in full.
        """
        self._submitted += 1
        device = self._devices[self._submitted % len(self._devices)]
        if sort is None:
            return self._pool.submit(self._run, work, device)
        seconds = _last_seconds(sort, device.device, self.dtype)

        def timed() -> _Tree:
            began, found = time.perf_counter(), self._run(work, device)
            seconds[0] = time.perf_counter() - began if found else math.inf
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


def on_all_cores(work: Callable[[Indices], _Tree], pages: Iterable[Indices]) -> list[_Tree]:
    """Do NumPy's work on each page, which it mostly does without Python's lock."""
    if len(pages := list(pages)) < 2:
        return list(map(work, pages))
    context = copy_context()  # It holds NumPy's settings for errors.
    with ThreadPoolExecutor(_host_threads(), thread_name_prefix="jaxwsr") as pool:
        return list(pool.map(lambda page: context.copy().run(work, page), pages))


def _host_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


@lru_cache(256)
def _last_seconds(*sort: Hashable) -> list[float]:
    return [math.inf]
