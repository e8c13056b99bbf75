"""Channels on several subcarriers, which `Network.join_channels` makes one network."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxwsr._cli.flags import ROWS
from jaxwsr._core.batch import page_size, pages
from jaxwsr.files._channel_file import ChannelFile
from jaxwsr.files._variable import Array, FileError
from jaxwsr.models._network.network import Network
from jaxwsr.models._system import MOST_LINKS


class Subcarriers:
    """A file of which one batch axis runs over subcarriers. Its gains are joined as they are read.

    Attributes:
        batch_shape: The other batch axes.
    """

    def __init__(self, file: ChannelFile, count: int, axis: int | None) -> None:
        self.file, self.count, self.links = file, count, file.layout.links
        shape = file.batch_shape
        fitting = [at for at, size in enumerate(shape) if size == count and axis in (None, at)]
        if not fitting:
            problem = f"holds {file.layout}, and no axis of the batch has {count} subcarriers"
            place = "" if axis is None else f" at `subcarrier_axis={axis}`"
            raise FileError(file.path, problem + place)
        if len(fitting) > 1 and count > 1:
            options = " or ".join(f"`subcarrier_axis={at}`" for at in fitting)
            raise FileError(file.path, f"holds {file.layout}; for its subcarriers, pass {options}")
        if count * self.links > MOST_LINKS:
            raise ValueError(
                f"{self.links} links on {count} subcarriers count as {count * self.links:,} links, "
                f"and the limit is {MOST_LINKS}"
            )
        self._axis = fitting[0 if file.layout.end == "last" else -1]
        self.batch_shape = shape[: self._axis] + shape[self._axis + 1 :]
        places = np.arange(math.prod(shape)).reshape(shape)
        self._places = np.moveaxis(places, self._axis, -1).reshape(-1, count)

    def __str__(self) -> str:
        return f"{self.file}, subcarriers along batch axis {self._axis}"

    def take(self, index: Array) -> Array:
        places = self._places[index]
        gains = self.file.take(places.ravel()).reshape(*places.shape, *(self.links,) * 2)
        return np.asarray(Network(gains, 1, 1).join_channels().gains)

    def pieces(self) -> Iterator[Array]:
        size = page_size((self.count * self.links) ** 2)
        return map(self.take, pages(len(self._places), size))

    def read(self) -> Array:
        gains = self.take(np.arange(len(self._places)))
        return gains.reshape(self.batch_shape + gains.shape[1:])

    def last(self, array: Any, core: int) -> Array:
        """Make the subcarriers the last batch axis of a value with this many axes of its own."""
        batch = len(self.file.batch_shape)
        if np.ndim(array) < batch + core:
            return np.asarray(array)
        return np.moveaxis(np.asarray(array), self._axis - batch - core, -1 - core)

    def joined(self, array: Any) -> Array:
        """Return a value for each link as one for each link on each subcarrier."""
        if not np.ndim(array):
            return np.asarray(array)
        full = self.last(array, 1) * np.ones((self.count, self.links))
        return np.asarray(full.reshape(*full.shape[:-2], -1))

    def shared(self, flag: str, array: Any) -> Array:
        """Return a value for each instance, which must be the same on all its subcarriers."""
        moved = self.last(array, 0)
        if moved.ndim and (moved != moved[..., :1]).any():
            raise ValueError(f"{flag} differs between subcarriers; give one for all of them")
        return moved[..., 0] if moved.ndim else moved

    def network(self, arguments: Mapping[str, Any], subcarrier_power: Any) -> Network:
        """Return the joined network, with a stand-in for its gains."""
        moved: dict[str, Any] = {
            name: (self.last(value[0], 2), self.last(value[1], 1))
            if name in ROWS
            else self.last(value, int(name != "total_power"))
            for name, value in arguments.items()
        }
        moved["power_levels"] = arguments.get("power_levels")
        moved["gains"] = np.tile(np.eye(self.links), (self.count, 1, 1))
        return Network(**moved).join_channels(self.last(subcarrier_power, 1))
