"""The host's view of a model with an objective: scaling, and values in float64."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxwsr import _objectives
from jaxwsr._core import batch, checks
from jaxwsr._core.contradiction import rounding_of
from jaxwsr._objectives import (
    GlobalEfficiency,
    MinEfficiency,
    MinRate,
    PricedRate,
    ProportionalFair,
)
from jaxwsr._search.protocol import Floats, Indices, Mask
from jaxwsr.models._network import Network
from jaxwsr.models._network.rate_bounds import NetworkSystem
from jaxwsr.models._network.scaled import LARGEST
from jaxwsr.models._powered import MARGIN
from jaxwsr.models._system import Limits, System


class Terms(NamedTuple):
    """An objective in the device's units. Static powers are 1, and rates are in nat.

    Attributes:
        weight: ``[link]``, at most 1.
        cost: ``[link]``, what a link draws at its power limit; None if power is free.
    """

    weight: Any
    cost: Any


class Data(NamedTuple):
    """An instance as the kernels see it."""

    top: Any
    model: Any
    terms: Terms
    limits: Limits


class Utility:
    """A flat batch of problems, each a model with an objective."""

    runs_user_code = False

    def __init__(self, model: Any, objective: Any) -> None:
        # A pytree that was rebuilt from new leaves has not been checked.
        self.objective = objective = type(objective)(**vars(objective))
        model = Network(**vars(model)) if isinstance(model, Network) else model
        self.links = links = model.links
        shapes = {type(model).__name__.lower(): model.batch_shape}
        self.shape = checks.common_batch(shapes | _objectives.batch_shapes(objective, links))
        wanted = np.broadcast_to(getattr(objective, "weights", 1) > 0, (*self.shape, links))
        self.system: System = (
            NetworkSystem(model, wanted) if isinstance(model, Network) else model._system(wanted)
        )
        self.x_unit = self.system.x_unit
        self.variables = self.x_unit.shape[1]
        self._check_links(wanted)

        self.value_unit: Floats = np.ones(len(self.x_unit))
        self._largest = self.system.largest.copy()
        for index in self.pages():
            with np.errstate(over="ignore", invalid="ignore"):
                weight, cost = self.terms(index)
            if not (weight < 1e300).all() or (cost is not None and not (cost < 1e60).all()):
                raise ValueError(
                    "weights, or inefficiency times max_power, are out of range against "
                    "static_power; check their units"
                )
            self.value_unit[index] = np.ldexp(1.0, np.frexp(weight.max(1))[1])
            if cost is not None:
                self._largest[index] = np.maximum(
                    self._largest[index], self.terms(index).cost.max(1)
                )

    def take(self, index: Indices) -> Any:
        """Return the objective of these instances."""
        return _objectives.take(self.objective, self.shape, self.links, index)

    def terms(self, index: Indices) -> Terms:
        objective, unit = self.take(index), self.x_unit[index, : self.links]
        weight = getattr(objective, "weights", np.ones_like(unit)) / self.value_unit[index, None]
        if isinstance(objective, ProportionalFair):
            return Terms(weight, None)
        weight = weight / math.log(2)
        if isinstance(objective, PricedRate):
            return Terms(weight, objective.cost * unit / self.value_unit[index, None])
        if not hasattr(objective, "static_power"):
            return Terms(weight, None)
        static = objective.static_power
        static = static[:, None] if isinstance(objective, GlobalEfficiency) else static
        return Terms(weight / static, objective.inefficiency * unit / static)

    def fits(self, dtype: np.dtype[Any]) -> Mask:
        return self._largest <= LARGEST[dtype.name]

    def load(self, index: Indices, dtype: np.dtype[Any]) -> Data:
        system = self.system
        data = Data(
            self.x_unit[index] > 0, system.data(index), self.terms(index), system.limits(index)
        )
        with np.errstate(over="ignore"):  # A minimum rate may be out of all range.
            loaded: Data = jax.tree.map(lambda x: x.astype(dtype), data)
        return loaded

    def outset(self) -> tuple[Floats, Floats, Floats]:
        """Return a simple point, and the value if every link had its best rate for no power."""
        start, infeasible = self.system.outset()
        x = np.empty_like(start)
        value, bound = np.empty((2, len(x)))
        for index in self.pages():
            x[index], value[index] = self.confirm(index, start[index])
            objective, ceiling = self.take(index), self.system.ceiling(index)
            size = bound[index] = _objectives.worth(objective, ceiling, 0 * ceiling)
            if isinstance(objective, ProportionalFair):
                logarithms = np.log(np.where(ceiling > 0, ceiling, 1))
                size = (objective.weights * np.abs(logarithms)).sum(1)
            bound[index] += MARGIN * size
        bound[infeasible] = value[infeasible] = -np.inf
        x[value == -np.inf] = np.nan
        return x, value, bound

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        x, rates, feasible = self.system.confirm(index, x)
        value = _objectives.worth(self.take(index), rates, x[:, : self.links])
        return x, np.where(feasible, value, -np.inf)

    def doubt(self, index: Indices, x: Floats, value: Floats) -> Floats:
        """Return what the objective loses if each rate is as much lower as rounding allows."""
        objective, power = self.take(index), x[:, : self.links]
        rates = self.system.describe(index, x)["rates"]
        least = np.maximum(rates - self.system.rate_error(index, rates), 0)
        doubt: Floats = value - _objectives.worth(objective, least, power) + rounding_of(value)
        return doubt

    def describe(self, x: Floats) -> dict[str, Any]:
        pages = list(self.pages()) or [np.arange(0)]
        parts = [self.system.describe(index, x[index]) for index in pages]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def pages(self) -> Iterator[Indices]:
        return batch.pages(len(self.x_unit), 2 * self.links**2)

    def _check_links(self, wanted: Mask) -> None:
        """Refuse instances on which the objective has no finite value."""
        if isinstance(self.objective, MinRate | MinEfficiency):
            weights, empty = self.objective.weights, ~wanted.any(-1, keepdims=True)
            remedy = "a minimum needs at least one link of positive weight in each instance"
            checks.refuse("weights", weights, empty & np.ones_like(wanted), remedy)
        if isinstance(self.objective, ProportionalFair):
            dead = wanted & (self.x_unit[:, : self.links] == 0).reshape(wanted.shape)
            weights = np.broadcast_to(self.objective.weights, wanted.shape)
            remedy = "that link can have no rate, whose logarithm is -inf: give it the weight 0"
            checks.refuse("weights", weights, dead, remedy)
