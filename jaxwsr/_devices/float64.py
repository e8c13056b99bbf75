"""Evaluate a problem's own formulas in float64: on a GPU, whose host is too slow, or in NumPy."""

from collections.abc import Callable, Hashable
from typing import TypeAlias, TypeVar

import jax
import numpy as np

from jaxwsr._core.arithmetic import kernel_settings
from jaxwsr._core.batch import page_size
from jaxwsr._core.checks import Numbers
from jaxwsr._devices.device import Device

# Up to this many numbers for an instance, NumPy is faster along the instances than along the rows.
_SHORT = 100

_Arrays: TypeAlias = dict[str, Numbers]
_Tree = TypeVar("_Tree")


class OnHost:
    """Runs formulas that are written for NumPy and JAX alike, on a page of instances.

    A formula gets its ``fixed`` arguments, then the arrays that all instances share, and then
    those with a row for each.
    """

    def __init__(self, entries: int) -> None:
        self.page = page_size(entries + 16)
        self._arranged = np.asfortranarray if entries <= _SHORT else np.asarray

    @np.errstate(all="ignore")
    def run(
        self, formula: Callable[..., _Tree], shared: _Arrays, rows: _Arrays, *fixed: Hashable
    ) -> _Tree:
        """Return the results, which may stay on a device and have further rows."""
        return formula(*fixed, shared, {name: self._arranged(x) for name, x in rows.items()})

    def fetch(self, results: _Tree, count: int) -> _Tree:
        return results


class OnDevice(OnHost):
    """Compiles each formula once, for pages of this size."""

    def __init__(self, device: Device, page: int) -> None:
        self._device, self.page = device, page

    def run(
        self, formula: Callable[..., _Tree], shared: _Arrays, rows: _Arrays, *fixed: Hashable
    ) -> _Tree:
        with kernel_settings(float64=True), jax.default_device(self._device.device):
            return self._device.step(formula, *fixed)(shared, self._device.send(rows, self.page))

    def fetch(self, results: _Tree, count: int) -> _Tree:
        with kernel_settings(float64=True):
            return self._device.fetch(results, count)
