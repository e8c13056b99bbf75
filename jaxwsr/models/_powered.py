"""The part that all systems with transmit powers share: units, limits and minimum rates."""

import abc
import math
from typing import ClassVar, TypeVar

import numpy as np

from jaxwsr._core.arrays import EPS, Floats, Indices, Mask, array_module
from jaxwsr._core.checks import Numbers
from jaxwsr._search.protocol import Data
from jaxwsr.models._base import PoweredModel
from jaxwsr.models._system import MOST_LINKS, Constraints, RateSystem

Powered = TypeVar("Powered", bound=PoweredModel)


class PoweredSystem(RateSystem[Powered, Data]):
    """A system in which each link has one power, whose unit is the most that it can use.

    A link that nothing can be gained from stays at its least power.
    """

    # The model's argument that holds the channels, for messages.
    source: ClassVar[str]

    def __init__(self, model: Powered, weights: Floats) -> None:
        if model.links > MOST_LINKS:
            raise ValueError(
                f"{self.source} has {model.links} links, and solve takes at most {MOST_LINKS}; "
                "check that [rx, tx] come after its batch axes"
            )
        super().__init__(model, weights)
        self.has_min_rates = bool(model.min_rate.any())
        self.has_floor = not model._limits.is_free and bool(model._limits.least().any())
        self._useful = np.empty(self.weights.shape, bool)
        for index in self.pages():
            part = self.take(index)
            limits, may_send = part._limits, self._may_send(index, part)
            self._useful[index] = may_send & ((self.weights[index] > 0) | part._demanded())
            least = limits.least() if self.has_floor else 0
            self.x_unit[index] = np.where(self._useful[index], limits.most(), least)
            with np.errstate(over="ignore", invalid="ignore"):
                sinr, self.largest[index] = self._alone(part, self.x_unit[index])
            self.ceiling[index] = ceiling_of(sinr * may_send)
            if self.has_floor:
                self.infeasible[index] = ~limits.keeps_budgets(limits.least())
        self.require_range(self.source)

    @abc.abstractmethod
    def _may_send(self, index: Indices, model: Powered) -> Mask:
        """Mark the links whose power can be of use."""

    @abc.abstractmethod
    def _alone(self, model: Powered, unit: Floats) -> tuple[Floats, Floats]:
        """Return each link's SINR after the gap when alone, and the largest scaled gain."""

    @abc.abstractmethod
    def _fields(self, index: Indices, model: Powered, x: Floats) -> dict[str, Numbers]:
        """Do the work of `describe`, given these instances of the model."""

    def live(self, index: Indices | slice) -> Mask:
        return super().live(index) & self._useful[index, : self.links]

    def describe(self, index: Indices, x: Floats) -> dict[str, Numbers]:
        return self._fields(index, self.take(index), x)

    def constraints(self, index: Indices) -> Constraints:
        model = self.take(index)
        min_rate = model.min_rate * math.log(2) if self.has_min_rates else None
        budget = model._limits.scaled(self.x_unit[index, : self.links])
        return Constraints(min_rate, budget, self._floor(index, model))

    def _floor(self, index: Indices, model: Powered) -> Floats | None:
        """Return the least powers in the device's units."""
        if not self.has_floor:
            return None
        unit = self.x_unit[index, : self.links]
        floor: Floats = model._limits.least() / np.where(unit > 0, unit, 1)
        return floor

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats, Mask]:
        model, x = self.take(index), self.clipped(index, x)
        x[:, : self.links] = self._repaired(index, model, x[:, : self.links])
        rates = self._fields(index, model, x)["rates"]
        feasible = model._meets_minimums(rates)
        if self.has_floor:
            feasible &= model._limits.keeps_budgets(x[:, : self.links])
        return x, rates, feasible

    def _repaired(self, index: Indices, model: Powered, power: Floats) -> Floats:
        return model._limits.within_budgets(power)


def ceiling_of(sinr: Numbers) -> Numbers:
    """Return at least the rate in bit, for an SINR that a short formula gave."""
    return array_module(sinr).log1p(sinr) / math.log(2) * (1 + 16 * EPS)


def sinr_targets(model: PoweredModel) -> Floats:
    """Return the least SINRs, after the gap. No rate in range comes near the cap."""
    targets: Floats = np.expm1(np.minimum(model.min_rate, 256) * math.log(2))
    return targets
