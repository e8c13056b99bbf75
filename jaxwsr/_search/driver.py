"""Choose the arithmetic and the devices, and run the search on them."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import Dtype, Indices, rounded_to, select
from jaxwsr._core.batch import pages
from jaxwsr._devices.device import Device, RemoteDevice, kind_of
from jaxwsr._devices.float64 import OnDevice, OnHost
from jaxwsr._devices.workers import Workers
from jaxwsr._search.loop import Search
from jaxwsr._search.protocol import Data, Kernels
from jaxwsr._search.runner import GLANCE
from jaxwsr._search.shapes import Shapes
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.progress import Progress
from jaxwsr._tracking.results import PRECISION, TIME, Results

# The entries in a page of `Run.mapped`: within a CPU's cache, and enough to fill an accelerator.
_CPU_PAGE, _REMOTE_PAGE = 2**13, 2**21
# With less time than this, a solve's first points and bounds must not wait for a compiler.
_COMPILING_SECONDS = 5
_FINEST_IN_FLOAT32 = 3e-5

_Tree = TypeVar("_Tree")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Resources:
    """What a solve may use. It changes the speed, and never the truth of a bound.

    Attributes:
        memory: Bytes for the open boxes, on the devices and on the host together.
        tile_size: The portion, in boxes, in which a device's work is shared among instances. A
            smaller one also takes less of the device's memory. By default it suits the backend.
        devices: JAX devices of one kind. By default, all local ones.
    """

    memory: int = 2**30
    tile_size: int | None = None
    devices: Sequence[jax.Device] | None = None

    def __post_init__(self) -> None:
        vars(self)["memory"] = int(checks.option("memory", self.memory, 4096, whole=True))
        if self.tile_size is not None:
            vars(self)["tile_size"] = int(checks.option("tile_size", self.tile_size, 1, whole=True))
        devices = self.devices
        if devices is not None and not (
            isinstance(devices, Sequence)
            and all(isinstance(device, jax.Device) for device in devices)
            and len({device.platform for device in devices}) == 1
        ):
            raise ValueError(
                f"devices is {devices!r:.60}; pass a list of devices of one kind, "
                "such as jax.local_devices()[:1]"
            )


@dataclasses.dataclass(frozen=True)
class Run:
    """Runs a method's work on the devices, with the caller's settings and progress bar."""

    goal: Goal
    precisions: Sequence[str]
    resources: Resources
    progress: Progress

    def __call__(self, kernels: Kernels[Data], results: Results, /) -> None:
        """Search as far as the goal allows. Each precision takes what the last left."""
        for dtype in map(np.dtype, self.precisions):
            wanted = results.unproven() & (results.cause == PRECISION) & results.problem.fits(dtype)
            if not wanted.any():
                continue
            if not results.goal.seconds_left():
                results.stop(wanted, TIME)
                return
            workers = self._workers(dtype)
            shapes = self._shapes(workers.platform, results.x.shape[1], kernels.bulk)
            if kernels.are_hard and not workers.is_remote:
                shapes = shapes.solo()
            shapes = shapes._replace(workers=workers.count)
            search = Search(kernels, results, shapes, workers, self.resources.memory, self.progress)
            try:
                search.run(np.flatnonzero(wanted))
            finally:
                workers.close(wait=results.problem.runs_user_code)

    def mapped(
        self,
        function: Callable[..., _Tree],
        arguments: Callable[[Indices], tuple[Any, ...]],
        count: int,
        entries: int,
    ) -> Iterator[tuple[Indices, _Tree]]:
        """Yield pages of ``count`` rows with ``function(*arguments(page))``, until time is up.

        It is for work that is too heavy for a round. A row has about so many ``entries``.
        """
        workers = self._workers(np.dtype(self.precisions[0]))
        size = max(1, (_REMOTE_PAGE if workers.is_remote else _CPU_PAGE) // entries)
        waiting = deque(pages(count, size))
        flying: deque[tuple[Indices, futures.Future[_Tree]]] = deque()

        def applied(given: tuple[Any, ...], device: Device) -> _Tree:
            found: _Tree = jax.device_get(device.step(function)(*given))
            return found

        try:
            while (waiting or flying) and self.goal.seconds_left():
                if waiting and len(flying) <= workers.count:
                    page = waiting.popleft()
                    given = rounded_to(workers.dtype, arguments(np.resize(page, size)))
                    flying.append((page, workers.submit(partial(applied, given))))
                elif futures.wait([flying[0][1]], GLANCE).done:
                    page, future = flying.popleft()
                    yield page, select(future.result(), np.arange(len(page)))
        finally:
            workers.close()

    def for_tolerance(self, share: float) -> "Run":
        """Pass over float32 for an inner search that needs its values to within this share."""
        is_fine = share < _FINEST_IN_FLOAT32
        return dataclasses.replace(self, precisions=self.precisions[-1:]) if is_fine else self

    def in_float64(self, links: int) -> OnHost:
        """Choose where a problem evaluates its own formulas. A TPU has no float64."""
        if self.goal.seconds_left() > _COMPILING_SECONDS:
            first = _devices(self.resources, np.dtype(self.precisions[0]))[0]
            if kind_of(first) is RemoteDevice:
                return OnDevice(RemoteDevice(first), self._shapes(first.platform, links).slots)
        return OnHost(links**2)

    def _workers(self, dtype: Dtype) -> Workers:
        return Workers(_devices(self.resources, dtype), dtype)

    def _shapes(self, platform: str, variables: int, bulk: int = 0) -> Shapes:
        return Shapes.choose(platform, variables, self.resources.tile_size, bulk)


def choose_precisions(precision: str | None, goal: Goal) -> list[str]:
    """Begin in float32 if it can probably prove the tolerance; float64 takes what it leaves."""
    if precision is not None:
        return [precision]
    return ["float32", "float64"] if goal.atol >= 1e-3 or goal.rtol >= 1e-4 else ["float64"]


def _devices(resources: Resources, dtype: Dtype) -> list[jax.Device]:
    devices = list(resources.devices or jax.local_devices())
    if dtype == np.float64 and devices[0].platform == "tpu":  # A TPU has no float64.
        return list(jax.local_devices(backend="cpu"))
    return devices
