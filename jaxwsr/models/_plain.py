"""The short way for the commonest problem: a sum rate, and no limits but each link's own.

Each step is one formula from the user's arrays, which a GPU can run. The general system is built
only if a method asks for it.
"""

import dataclasses
import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np

from jaxwsr._core.arrays import EPS, Dtype, Floats, Indices, Mask, array_module
from jaxwsr._core.batch import pick
from jaxwsr._core.checks import Numbers
from jaxwsr._devices.float64 import OnHost
from jaxwsr._objectives import Objective, SumRate
from jaxwsr._tracking.goal import Goal
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.scaled import Scaled, scale
from jaxwsr.models._network.system import NetworkSystem, alone
from jaxwsr.models._powered import ceiling_of
from jaxwsr.models._problem import LARGEST_WEIGHT, ModelProblem, NetworkProblem, batch_shape
from jaxwsr.models._system import LARGEST, LARGEST_SNR, MOST_LINKS

_Arrays: TypeAlias = dict[str, Numbers]
_Tree = TypeVar("_Tree")
_ARGUMENTS = "gains", "noise", "max_power", "self_interference", "sinr_gap"
_BLANK = Network([[1.0]], 1, 1)


def is_plain(model: object, objective: Objective) -> bool:
    return (
        isinstance(model, Network)
        and type(objective) is SumRate
        and model.links <= MOST_LINKS
        and not (model._restrictions() or model._limits.row_count or model.min_rate.any())
    )


class PlainProblem(ModelProblem[NetworkSystem]):
    """Gives what a `ModelProblem` would that begins with the best single link."""

    model: Network

    def __init__(
        self, network: Network, objective: Objective, kind: type[NetworkSystem], compute: OnHost
    ) -> None:
        network, self.objective = network._checked(), dataclasses.replace(objective)
        self.model, self.links, self._kind, self._compute = network, network.links, kind, compute
        self.shape = batch_shape(network, self.objective)
        given = {name: getattr(network, name) for name in _ARGUMENTS} | vars(self.objective)
        self._shared = {name: array for name, array in given.items() if array.ndim < 2}
        self._own = {name: array for name, array in given.items() if array.ndim >= 2}
        self.x_unit, self.value_unit, self._largest, *self._outset = self._over_all(_posed)
        is_heavy = (objective._weights > LARGEST_WEIGHT / 2).any()
        if is_heavy or not (self._largest <= LARGEST_SNR).all():
            ModelProblem(network, objective, kind)  # It words the refusal.

    @cached_property
    def system(self) -> NetworkSystem:  # type: ignore[override]
        weights = np.broadcast_to(self.objective._weights, (*self.shape, self.links))
        return self._kind(self.model, weights)

    def fits(self, dtype: Dtype) -> Mask:
        fits: Mask = self._largest <= LARGEST[dtype.name]
        return fits

    def outset(self, goal: Goal) -> tuple[Floats, Floats, Floats]:
        x, value, bound = self._outset
        return x, value, bound

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        x, value = self._over(index, _confirmed, x=x)
        return x, value

    def describe(self, x: Floats) -> dict[str, Numbers]:
        sinr, rates = self._over_all(_described, x=x)
        return {"power": x.copy(), "sinr": sinr, "rates": rates}

    def _over_all(
        self, formula: Callable[..., Any], *fixed: Hashable, **rows: Numbers
    ) -> list[Numbers]:
        return self._over(np.arange(math.prod(self.shape)), formula, *fixed, **rows)

    def _over(
        self, index: Indices, formula: Callable[..., Any], *fixed: Hashable, **rows: Numbers
    ) -> list[Numbers]:
        """Return a formula's results for any number of instances."""
        results, size = list[Numbers](), self._compute.page
        for first in range(0, max(1, len(index)), size):
            part = slice(first, first + size)
            found = self._page(index[part], formula, fixed, {n: x[part] for n, x in rows.items()})
            found = self._compute.fetch(found, len(index[part]))
            results = results or [np.empty((len(index), *x.shape[1:]), x.dtype) for x in found]
            for whole, piece in zip(results, found, strict=True):
                whole[part] = piece
        return results

    def _page(
        self,
        index: Indices,
        formula: Callable[..., _Tree],
        fixed: tuple[Hashable, ...],
        rows: _Arrays,
    ) -> _Tree:
        core = {"gains": (self.links, self.links)}
        for name, array in self._own.items():
            rows[name] = pick(array, self.shape, index, *core.get(name, (self.links,)))
        return self._compute.run(formula, self._shared, rows, *fixed)


def from_scaled(
    problem: NetworkProblem, function: Callable[..., _Tree], index: Indices, *fixed: Hashable
) -> _Tree:
    """Return ``function(data, *fixed)`` for some instances in the device's units, with weights.

    The function must take arrays of NumPy and JAX. The result may be on a device, with more rows.
    """
    if isinstance(problem, PlainProblem):
        unit = {"unit": problem.value_unit[index]}
        found: _Tree = problem._page(index, _of_scaled, (function, fixed), unit)
        return found
    weight, cost = problem.terms(index)
    return function(problem.system.scaled(index)._replace(weight=weight, cost=cost), *fixed)


def instances_where(problem: NetworkProblem, holds: Callable[[Scaled], Mask]) -> Indices:
    """Return the instances whose scaled data have some property."""
    if isinstance(problem, PlainProblem):
        return np.flatnonzero(problem._over_all(_marked, holds, unit=problem.value_unit)[0])
    found = [index[holds(problem.system.scaled(index))] for index in problem.system.pages()]
    return np.concatenate([np.arange(0), *found])


def _unpacked(shared: _Arrays, rows: _Arrays) -> tuple[Network, Numbers, Numbers]:
    """Return the network, the weights that can count, and the units of power."""
    given = shared | rows
    network = _BLANK._unchecked(**{name: given[name] for name in _ARGUMENTS})
    xp = array_module(network)
    is_live = (signals.own_gains(network) > 0) & (given["weights"] > 0) & (network.max_power > 0)
    return network, xp.where(is_live, given["weights"], 0), xp.where(is_live, network.max_power, 0)


def _value_unit(weights: Numbers) -> Numbers:
    """Return the least power of two above the weights for rates in nat."""
    xp, most = array_module(weights), weights.max(1) / math.log(2)
    return xp.where(most > 0, most / xp.frexp(most)[0], 1)


def _posed(shared: _Arrays, rows: _Arrays) -> tuple[Numbers, ...]:
    network, weights, unit = _unpacked(shared, rows)
    xp, (sinr, largest) = array_module(unit), alone(network, unit)
    worth, links = weights * (xp.log1p(sinr) / math.log(2)), np.arange(network.links)
    bound = (weights * ceiling_of(sinr)).sum(1) * (1 + (network.links + 16) * EPS)
    x = xp.where(links == worth.argmax(1)[:, None], unit, 0)
    return unit, _value_unit(weights), largest, x, worth.max(1), bound


def _confirmed(shared: _Arrays, rows: _Arrays) -> tuple[Numbers, Numbers]:
    network, weights, unit = _unpacked(shared, rows)
    x = (xp := array_module(unit)).minimum(xp.fmax(rows["x"], 0), unit)
    return x, (weights * signals.rate_of(network, signals.sinr_of(network, x))).sum(1)


def _described(shared: _Arrays, rows: _Arrays) -> tuple[Numbers, Numbers]:
    sinr = signals.sinr_of(network := _unpacked(shared, rows)[0], rows["x"])
    return sinr, signals.rate_of(network, sinr)


def _of_scaled(
    function: Callable[..., _Tree], fixed: tuple[Hashable, ...], shared: _Arrays, rows: _Arrays
) -> _Tree:
    network, weights, unit = _unpacked(shared, rows)
    weight = weights / rows["unit"][:, None] / math.log(2)
    return function(scale(network, unit)._replace(weight=weight, limit=1.0 * (unit > 0)), *fixed)


def _marked(holds: Callable[[Scaled], Mask], shared: _Arrays, rows: _Arrays) -> tuple[Numbers]:
    return (_of_scaled(holds, (), shared, rows),)
