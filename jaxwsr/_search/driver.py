"""Choose the arithmetic and the devices, and run the search on them."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import Dtype
from jaxwsr._search.device import Workers
from jaxwsr._search.goal import Goal
from jaxwsr._search.ledger import PRECISION, Ledger
from jaxwsr._search.loop import Search
from jaxwsr._search.progress import Progress
from jaxwsr._search.protocol import Data, Kernels
from jaxwsr._search.tiling import Tiling


@dataclasses.dataclass(frozen=True, kw_only=True)
class Resources:
    """What a solve may use. It changes the speed, and never the truth of a bound.

    Attributes:
        memory: Bytes for the open boxes. They stay on an accelerator while they take under a
            quarter of its memory, and the rest go to the host.
        tile_size: Boxes sent to a device at a time. By default it suits the backend.
        devices: JAX devices of one kind. By default, all local ones.
    """

    memory: int = 2**30
    tile_size: int | None = None
    devices: Sequence[Any] | None = None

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


def search(
    kernels: Kernels[Data],
    ledger: Ledger,
    precisions: Sequence[str],
    resources: Resources,
    progress: Progress,
) -> None:
    """Solve every instance as far as the goal allows. Each precision takes what the last left."""
    for dtype in map(np.dtype, precisions):
        wanted = ledger.unproven() & (ledger.cause == PRECISION) & ledger.problem.fits(dtype)
        if not wanted.any():
            continue
        devices = _devices(resources, dtype)
        tiling = Tiling.choose(devices[0].platform, ledger.x.shape[1], resources.tile_size)
        workers = Workers(devices, dtype, tiling)
        try:
            instances = np.flatnonzero(wanted)
            Search(kernels, ledger, instances, workers, resources.memory, progress).run()
        finally:
            workers.close(wait=ledger.problem.runs_user_code)


def choose_precisions(precision: str | None, goal: Goal) -> list[str]:
    """Begin in float32 if it can probably prove the tolerance; float64 takes what it leaves."""
    if precision is not None:
        return [precision]
    return ["float32", "float64"] if goal.atol >= 1e-3 or goal.rtol >= 1e-4 else ["float64"]


def _devices(resources: Resources, dtype: Dtype) -> list[Any]:
    devices = list(resources.devices or jax.local_devices())
    if dtype == np.float64 and devices[0].platform == "tpu":  # A TPU has no float64.
        return list(jax.local_devices(backend="cpu"))
    return devices
