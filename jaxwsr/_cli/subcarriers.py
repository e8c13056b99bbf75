"""Channels on several subcarriers, as a `Multicarrier` or joined into one network."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxwsr._cli.flags import ONE_EACH, ROWS, Flags
from jaxwsr._cli.spelling import flag
from jaxwsr._core.batch import page_size, pages
from jaxwsr.files._channel_file import ChannelFile
from jaxwsr.files._variable import Array, FileError
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._network.network import Network
from jaxwsr.models._system import MOST_LINKS


class Subcarriers:
    """A file of which one batch axis runs over subcarriers. Its gains are read when needed.

    Attributes:
        batch_shape: The other batch axes.
    """

    def __init__(self, file: ChannelFile, flags: Flags) -> None:
        self.file, self.count, self.links = file, flags["subcarriers"], file.layout.links
        self._flags, shape, axis = flags, file.batch_shape, flags.get("subcarrier_axis")
        fitting = [at for at, size in enumerate(shape) if size == self.count and axis in (None, at)]
        if not fitting:
            problem = f"holds {file.layout}, and no axis of the batch has {self.count} subcarriers"
            place = "" if axis is None else f" at `subcarrier_axis={axis}`"
            raise FileError(file.path, problem + place)
        if len(fitting) > 1 and self.count > 1:
            options = " or ".join(f"`subcarrier_axis={at}`" for at in fitting)
            raise FileError(file.path, f"holds {file.layout}; for its subcarriers, pass {options}")
        self._axis = fitting[0 if file.layout.end == "last" else -1]
        self.batch_shape = shape[: self._axis] + shape[self._axis + 1 :]
        places = np.arange(math.prod(shape)).reshape(shape)
        self._places = np.moveaxis(places, self._axis, -1).reshape(-1, self.count)

    def __str__(self) -> str:
        return f"{self.file}, subcarriers along batch axis {self._axis}"

    def take(self, index: Array) -> Array:
        places = self._places[index]
        return self.file.take(places.ravel()).reshape(*places.shape, self.links, self.links)

    def pieces(self) -> Iterator[Array]:
        return map(self.take, pages(len(self._places), page_size(self.take(np.arange(1)).size)))

    def read(self) -> Array:
        gains = self.take(np.arange(len(self._places)))
        return gains.reshape(self.batch_shape + gains.shape[1:])

    def last(self, array: Any, core: int) -> Array:
        """Make the subcarriers the last batch axis of a value with this many axes of its own."""
        batch = len(self.file.batch_shape)
        if np.ndim(array) < batch + core:
            return np.asarray(array)
        return np.moveaxis(np.asarray(array), self._axis - batch - core, -1 - core)

    def flattened(self, array: Any) -> Array:
        """Return a value for each link as one for each link on each subcarrier."""
        if not np.ndim(array):
            return np.asarray(array)
        full = self.last(array, 1) * np.ones((self.count, self.links))
        return np.asarray(full.reshape(*full.shape[:-2], -1))

    def of_objective(self, name: str, array: Any, core: int) -> Array:
        """Return an argument of the objective, which must be the same on all subcarriers."""
        moved = self.last(array, core)
        if moved.ndim <= core:
            return moved
        first = moved.take([0], -1 - core)
        if (moved != first).any():
            other = ", or pass --joined" * core
            raise ValueError(f"{flag(name)} differs between subcarriers; give one for all{other}")
        return first.squeeze(-1 - core)

    def model(self, arguments: Mapping[str, Any], given: Mapping[str, Any]) -> Any:
        """Return the model with a stand-in for its gains. ``given`` has the further arguments."""
        network, mask = self._network(arguments, given)
        budget = given.get("subcarrier_budget")
        rules = {name: name in self._flags for name in ONE_EACH}
        return Multicarrier(network, mask, budget and self._rows(budget), **rules)

    def _network(
        self, arguments: Mapping[str, Any], given: Mapping[str, Any]
    ) -> tuple[Network, Array]:
        moved: dict[str, Any] = {
            name: self._rows(value)
            if name in ROWS
            else self.last(value, int(name != "total_power"))
            for name, value in arguments.items()
        }
        moved["power_levels"] = arguments.get("power_levels")
        moved["gains"] = np.tile(np.eye(self.links), (self.count, 1, 1))
        mask = self.last(given.get("subcarrier_power", np.inf), 1)
        if np.isinf(moved["max_power"]).all() and not moved.keys() & {"total_power", "budget"}:
            moved["max_power"] = (mask * np.ones((self.count, 1))).sum(-2, keepdims=True)
        return Network(**moved), mask

    def _rows(self, pair: tuple[Any, Any]) -> tuple[Array, Array]:
        return self.last(pair[0], 2), self.last(pair[1], 1)


class JoinedSubcarriers(Subcarriers):
    """Each link on each subcarrier is a link of its own, as after `Network.join_channels`."""

    def __init__(self, file: ChannelFile, flags: Flags) -> None:
        super().__init__(file, flags)
        if self.count * self.links > MOST_LINKS:
            raise ValueError(
                f"with --joined, {self.links} links on {self.count} subcarriers count as "
                f"{self.count * self.links:,} links, and the limit is {MOST_LINKS}"
            )

    def take(self, index: Array) -> Array:
        return np.asarray(Network(super().take(index), 1, 1).join_channels().gains)

    def of_objective(self, name: str, array: Any, core: int) -> Array:
        return self.flattened(array) if core else super().of_objective(name, array, core)

    def model(self, arguments: Mapping[str, Any], given: Mapping[str, Any]) -> Any:
        network, mask = self._network(arguments, given)
        return network.join_channels(mask)
