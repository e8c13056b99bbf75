"""The instances of a sweep: how to cut chunks from them, and how to know them again."""

import dataclasses
import functools
import hashlib
import inspect
import math
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.batch import pick
from jaxwsr._objectives import Objective
from jaxwsr.files._variable import Array
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._network.network import Network

# An argument with more numbers than this is recorded by its hash.
_MOST_SPELLED_OUT = 256


class StoredGains(Protocol):
    """Gains that are read when they are needed, such as those of a channel file."""

    @property
    def batch_shape(self) -> tuple[int, ...]: ...

    def take(self, index: Array) -> Array:
        """Return the channels at these positions of the flattened batch."""

    def pieces(self) -> Iterator[Array]:
        """Yield all channels in order."""

    def read(self) -> Array:
        """Return the whole batch."""


@dataclasses.dataclass(frozen=True)
class Batch:
    """A network or another model and an objective, whose instances are numbered in row order.

    With a ``file``, the gains stay there until they are needed, and those of ``model`` are only
    a stand-in.
    """

    model: Any
    objective: Objective
    file: StoredGains | None = None

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        shapes = {"model": self.model.batch_shape}
        if self.file:
            shapes["gains"] = self.file.batch_shape
        shapes |= self.objective._batch_shapes(self.model.links)
        return checks.common_batch(shapes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def channels(self) -> int:
        """The number of frequency channels, each with gains and powers of its own."""
        return self.model.channel_count if isinstance(self.model, Multicarrier) else 1

    def whole(self) -> tuple[Any, Objective]:
        """Return all instances, in the batch's shape."""
        model = self.model._with(gains=self.file.read()) if self.file else self.model
        return model, self.objective

    def take(self, index: Array) -> tuple[Any, Objective]:
        """Return these instances as a flat batch."""
        objective = self.objective._take(self.shape, self.model.links, index)
        model = self.model._take(self.shape, index)
        if self.file:
            shape = self.file.batch_shape
            places = pick(np.arange(math.prod(shape)).reshape(shape), self.shape, index)
            model = model._with(gains=self.file.take(places))
        return model, objective

    def fingerprint(self) -> dict[str, Any]:
        """Return the objective's name and every argument, as JSON values.

        Arguments at their defaults are left out, so a new one does not disown older results.
        """
        record: dict[str, Any] = {"objective": type(self.objective).__name__}
        if not isinstance(self.model, Network):
            record["model"] = type(self.model).__name__
        is_nested = isinstance(self.model, Multicarrier)
        for part in *([self.model.network] if is_nested else []), self.model, self.objective:
            for name, parameter in inspect.signature(type(part)).parameters.items():
                value = getattr(part, name)
                if name == "network":
                    continue
                if name == "gains" and self.file:
                    shape = (*self.file.batch_shape, *value.shape[-2 - is_nested :])
                    record[name] = _hashed(shape, self.file.pieces())
                elif name == "gains":
                    record[name] = _hashed(value.shape, [value])
                elif value is not None and (recorded := _recorded(value)) != parameter.default:
                    record[name] = recorded
        return record


def is_hashed(recorded: Any) -> bool:
    """Tell whether a fingerprint has only the hash of this argument, or of a part of it."""
    parts = recorded if isinstance(recorded, list) else [recorded]
    return any(isinstance(part, dict) for part in parts)


def _recorded(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_recorded(part) for part in value]
    array = np.asarray(value)
    if np.iscomplexobj(array):
        array = np.stack([array.real, array.imag], axis=-1)
    return array.tolist() if array.size <= _MOST_SPELLED_OUT else _hashed(array.shape, [array])


def _hashed(shape: tuple[int, ...], pieces: Iterable[Array]) -> dict[str, Any]:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(np.ascontiguousarray(piece, "<f8").ravel().data)
    return {"shape": list(shape), "sha256": digest.hexdigest()}
