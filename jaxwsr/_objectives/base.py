"""What every objective provides, and what some of them share."""

import abc
import dataclasses
import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arithmetic import smallest, total
from jaxwsr._core.arrays import Floats, Indices, Mask, array_module, lowest
from jaxwsr._core.batch import part_of, pick
from jaxwsr._core.checks import Numbers

IGNORE = "use 0 to ignore a link"
# Covers the rounding of the short float64 formulas that bounds are made of, for 256 links.
ROUNDING = 1e-12


class Terms(NamedTuple):
    """An objective in the device's units. Static powers are 1, and rates are in nat.

    Attributes:
        weight: ``[link]``, at most 1.
        cost: ``[link]``, what a link draws at its power limit; None if power is free.
    """

    weight: Numbers
    cost: Numbers = None


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Objective(abc.ABC):
    """A value that rises with every rate and falls with every power.

    It is a pytree whose leaves are its fields. Leading axes broadcast against the model's batch.
    """

    # The fields with one number for each instance. All others are ``[..., link]``.
    _per_instance: ClassVar[tuple[str, ...]] = ()
    _needs_power: ClassVar[bool] = False
    # Whether its value is ``-inf`` unless all links with a weight have a rate at once.
    _needs_every_rate: ClassVar[bool] = False

    @abc.abstractmethod
    def _value(self, rates: Numbers, power: Numbers = 0) -> Numbers:
        """Return the value of ``[..., link]`` rates in bit and powers in the user's unit."""

    @classmethod
    @abc.abstractmethod
    def _formula(cls, terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
        """Return the value on the device, and a size that its rounding is relative to."""

    def _terms(self, power_unit: Floats, value_unit: Floats) -> Terms:
        """Scale a flat batch for `_formula`. Both units broadcast to ``[instance, link]``."""
        return Terms(self._weights * np.ones_like(power_unit) / value_unit / math.log(2))

    @staticmethod
    def _across(terms: Terms, each: Array) -> Array:
        """Combine what each link is worth, on the device."""
        return total(each)

    def _size(self, rates: Floats) -> Numbers:
        """Return the sum of the sizes of the value's parts, without any power."""
        return self._value(rates)

    def _logarithmic_weight(self, links: int) -> Numbers:
        """Return W if the value is W times the logarithm of a mean rate, and else 0."""
        return np.zeros(())

    def _check(self, live: Mask) -> None:  # noqa: B027
        """Refuse instances with no finite optimum, given the links that can have a rate."""

    @property
    def _weights(self) -> Numbers:
        """How much each link counts."""
        return vars(self).get("weights", 1.0)

    def _batch_shapes(self, links: int) -> dict[str, tuple[int, ...]]:
        """Check each argument against the number of links, and return its batch shape."""
        return {
            name: np.shape(value)
            if name in self._per_instance
            else checks.per_link(name, value, links)
            for name, value in vars(self).items()
        }

    def _take(self, shape: tuple[int, ...], links: int, index: Indices) -> Self:
        """Return the instances at flat positions ``index`` of a batch of this shape."""
        cores = {name: () if name in self._per_instance else (links,) for name in vars(self)}
        return self._unchecked({n: pick(vars(self)[n], shape, index, *cores[n]) for n in cores})

    def __getitem__(self, index: Any) -> Self:
        """Return a part of the objective's own batch. Arguments without batch axes stay."""
        fields = dict(vars(self))
        shapes = {n: x.shape[: None if n in self._per_instance else -1] for n, x in fields.items()}
        shape = checks.common_batch(shapes)
        for name in filter(shapes.get, shapes):
            core = fields[name].shape[len(shapes[name]) :]
            fields[name] = part_of(fields[name], shape, index, *core)
        return self._unchecked(fields)

    # One without a batch takes every index, so a loop over it would never end.
    __iter__ = None

    @classmethod
    def _unchecked(cls, fields: Mapping[str, Numbers]) -> Self:
        objective = object.__new__(cls)
        vars(objective).update(fields)
        return objective

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node_class(cls)

    def tree_flatten(self) -> tuple[list[Numbers], None]:
        return [getattr(self, field.name) for field in dataclasses.fields(self)], None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: list[Numbers]) -> Self:
        names = (field.name for field in dataclasses.fields(cls))
        return cls._unchecked(dict(zip(names, leaves, strict=True)))


def comparable(value: Numbers, weight: Numbers) -> Numbers:
    """Return values whose ratios have a meaning, given an objective's logarithmic weight."""
    xp = array_module(value, weight)
    mean = xp.exp(xp.where(weight > 0, value, 0) / xp.where(weight > 0, weight, 1))
    return xp.where(weight > 0, mean, value)


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Weighted(Objective):
    """An objective with a weight for each link."""

    weights: Numbers

    def __init__(self, weights: ArrayLike = 1) -> None:
        vars(self)["weights"] = checks.nonnegative("weights", weights, IGNORE)


class Minimum(Objective):
    """The least of what the links with a weight are worth."""

    def _least(self, each: Numbers) -> Numbers:
        return lowest(array_module(self, each).where(self._weights > 0, each, np.inf))

    @staticmethod
    def _across(terms: Terms, each: Array) -> Array:
        return smallest(jnp.where(terms.weight > 0, each, jnp.inf))

    def _check(self, live: Mask) -> None:
        empty = ~np.broadcast_to(self._weights, live.shape).any(-1, keepdims=True)
        remedy = "a minimum needs a weight, and that instance has all 0: make one positive"
        checks.refuse("weights", self._weights, empty & np.ones_like(live), remedy)


class Pieces(NamedTuple):
    """The utility ``worth @ y``, for ``lower <= y <= upper`` with ``needs @ y <= rates``."""

    needs: Floats
    worth: Floats
    lower: Floats
    upper: Floats


class Concave(Weighted):
    """A concave function of the rates alone, for time sharing. Arrays are ``[instance, link]``."""

    @abc.abstractmethod
    def _pieces(self, peak: Floats, near: Floats, tolerance: Floats) -> Pieces:
        """Return a linear model that is within the tolerance close to the rates ``near``.

        No link exceeds its ``peak``, which is positive.
        """

    @abc.abstractmethod
    def _ceiling(self, least: Floats, price: Floats, total: Floats) -> Floats:
        """Bound the value of all ``rates >= least`` with ``price @ rates <= total``."""
