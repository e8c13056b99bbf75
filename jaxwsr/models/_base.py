"""The base of the models in `jaxwsr.models`."""

import abc
from typing import ClassVar, Self

from jaxwsr._core import checks
from jaxwsr._search.protocol import Indices, Mask
from jaxwsr.models._system import System


class Model(abc.ABC):
    """A batch of models. Its attributes are its arguments, as checked arrays that stay fixed."""

    # Whether its first variables are transmit powers.
    _has_power: ClassVar[bool] = True
    # Whether its rates are variables, and not a function of the others.
    _chooses_rates: ClassVar[bool] = False

    @property
    @abc.abstractmethod
    def links(self) -> int:
        """The number of links."""

    @property
    @abc.abstractmethod
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the batch; ``()`` for a single model."""

    @abc.abstractmethod
    def _take(self, shape: tuple[int, ...], index: Indices) -> Self:
        """Return the instances at flat positions ``index`` of a batch of this shape."""

    @abc.abstractmethod
    def _system(self, wanted: Mask) -> System:
        """Return the solvers' view, given the links that count in each instance of a batch."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot assign to {name!r}; build a new {type(self).__name__}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.links} links, batch shape {self.batch_shape})"


def refuse_tracers(name: str, *values: object) -> None:
    if checks.is_traced(*values):
        raise TypeError(f"{name} cannot be built under jit, vmap or grad; pass the whole batch")
