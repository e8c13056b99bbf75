"""The host's view of a model with an objective: scaling, and values in float64."""

import dataclasses
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import EPS, Dtype, Floats, Indices, Mask, rounded_to
from jaxwsr._core.checks import Numbers
from jaxwsr._core.contradiction import rounding_of
from jaxwsr._devices.workers import on_all_cores
from jaxwsr._objectives import Objective
from jaxwsr._objectives.base import Minimum, Terms
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.problem import Problem
from jaxwsr._tracking.results import ALL
from jaxwsr.models._base import Model
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._system import LARGEST, Constraints, ConvexSystem, RateSystem, System

View = TypeVar("View", bound=System[Any, Any], covariant=True)
_Part = TypeVar("_Part")
LARGEST_WEIGHT = 1e307


class ProblemData(NamedTuple):
    """An instance as the kernels see it.

    Attributes:
        top: ``[variable]``, 1, or 0 for a variable that stays at 0.
        model: The system's data.
    """

    top: Numbers
    model: Any
    terms: Terms
    limits: Constraints


class ModelProblem(Problem, Generic[View]):
    """A flat batch of problems, each a model with an objective. ``kind`` builds the system."""

    def __init__(
        self, model: Model, objective: Objective, kind: Callable[[Any, Floats], View]
    ) -> None:
        # A pytree that was rebuilt from new leaves has not been checked.
        model, self.objective = model._checked(), dataclasses.replace(objective)
        self.model, self.links = model, model.links
        self.shape = batch_shape(model, self.objective)
        weights = np.broadcast_to(self.objective._weights, (*self.shape, self.links))
        self.system = kind(model, weights)
        self.x_unit, self.runs_user_code = self.system.x_unit, self.system.runs_user_code
        live = self.system.live(ALL)
        if self.objective._needs_every_rate:
            live = live & ~self.system.shut_out()
        self.objective._check(live.reshape(weights.shape))

        self.value_unit = np.ones(len(self.x_unit))
        self._dearest = np.zeros(len(self.x_unit))
        for index in self.system.pages():
            self._choose_unit(index)

    def take(self, index: Indices) -> Objective:
        """Return the objective of these instances."""
        return self.objective._take(self.shape, self.links, index)

    def terms(self, index: Indices) -> Terms:
        unit = self.system.drawn(self.x_unit[index])
        terms = self.take(index)._terms(unit, self.value_unit[index, None])
        if isinstance(self.objective, Minimum):
            return terms
        # A link that can have no rate must not set the scale for the others.
        return terms._replace(weight=np.where(self.system.live(index), terms.weight, 0))

    def fits(self, dtype: Dtype) -> Mask:
        return self.system.fits(dtype) & (self._dearest <= LARGEST[dtype.name])

    def load(self, index: Indices, dtype: Dtype) -> ProblemData:
        system, top = self.system, self.x_unit[index] > 0
        data = ProblemData(top, system.data(index), self.terms(index), system.constraints(index))
        return rounded_to(dtype, data)

    def outset(self, goal: Goal) -> tuple[Floats, Floats, Floats]:
        """Return a simple point, and the value if every link had its best rate for no power."""
        x, system = np.empty_like(self.x_unit), self.system
        value, bound = np.empty((2, len(x)))

        def fill(index: Indices) -> None:
            x[index], value[index] = self.confirm(index, system.start(index))
            objective, ceiling = self.take(index), system.ceiling[index]
            allowance = (self.links + 16) * EPS * objective._size(ceiling)
            bound[index] = objective._value(ceiling) + allowance

        self._on_pages(fill, list(system.pages()))
        bound[system.infeasible] = value[system.infeasible] = -np.inf
        x[value == -np.inf] = np.nan
        return x, value, bound

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        x, rates, feasible = self.system.confirm(index, x)
        value = self.take(index)._value(rates, self.system.drawn(x))
        return x, np.where(feasible, value, -np.inf)

    def doubt(self, index: Indices, x: Floats, value: Floats) -> Floats:
        """Return what the objective loses if each rate is as much lower as rounding allows."""
        rates = self.system.describe(index, x)["rates"]
        least = np.maximum(rates - self.system.rate_error(index, rates), 0)
        doubt: Floats = value - self.take(index)._value(least, self.system.drawn(x))
        return doubt + rounding_of(value)

    def describe(self, x: Floats) -> dict[str, Numbers]:
        pages = list(self.system.pages()) or [np.arange(0)]
        parts = self._on_pages(lambda index: self.system.describe(index, x[index]), pages)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _on_pages(self, work: Callable[[Indices], _Part], pages: list[Indices]) -> list[_Part]:
        return list(map(work, pages)) if self.runs_user_code else on_all_cores(work, pages)

    @np.errstate(over="ignore", invalid="ignore")
    def _choose_unit(self, index: Indices) -> None:
        weight, cost = self.terms(index)
        self.value_unit[index] = np.ldexp(1.0, np.frexp(weight.max(1))[1])
        if cost is not None:
            self._dearest[index] = self.terms(index).cost.max(1)
        if not ((weight < LARGEST_WEIGHT).all() and (self._dearest[index] < 1e60).all()):
            raise ValueError(
                "weights, or inefficiency times max_power, are out of range against "
                "static_power; check their units"
            )


def batch_shape(model: Model, objective: Objective) -> tuple[int, ...]:
    shapes = {type(model).__name__.lower(): model.batch_shape}
    return checks.common_batch(shapes | objective._batch_shapes(model.links))


NetworkProblem: TypeAlias = ModelProblem[NetworkSystem]
ConvexProblem: TypeAlias = ModelProblem[ConvexSystem[Any, Any]]
RateProblem: TypeAlias = ModelProblem[RateSystem[Any, Any]]
