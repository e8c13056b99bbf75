"""The part that all systems with transmit powers share: units, limits and minimum rates."""

import abc
import math
from typing import ClassVar, TypeVar

import numpy as np

from jaxwsr._core.arrays import EPS, Floats, Indices, Mask
from jaxwsr._core.checks import Numbers
from jaxwsr._search.protocol import Data
from jaxwsr.models._base import PoweredModel
from jaxwsr.models._system import MOST_LINKS, Constraints, RateSystem

Powered = TypeVar("Powered", bound=PoweredModel)


class PoweredSystem(RateSystem[Powered, Data]):
    """A system in which each link has one power, whose unit is the most that it can use."""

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
        for index in self.pages():
            part = self.take(index)
            useful = (self.weights[index] > 0) | (part.min_rate > 0)
            useful &= self._may_send(index, part)
            self.x_unit[index] = np.where(useful, part._limits.most(), 0)
            with np.errstate(over="ignore", invalid="ignore"):
                sinr, self.largest[index] = self._alone(part, self.x_unit[index])
            self.ceiling[index] = np.log1p(sinr) / math.log(2) * (1 + 16 * EPS)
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

    def describe(self, index: Indices, x: Floats) -> dict[str, Numbers]:
        return self._fields(index, self.take(index), x)

    def constraints(self, index: Indices) -> Constraints:
        model = self.take(index)
        min_rate = model.min_rate * math.log(2) if self.has_min_rates else None
        return Constraints(min_rate, model._limits.scaled(self.x_unit[index, : self.links]))

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats, Mask]:
        model, x = self.take(index), self.clipped(index, x)
        x[:, : self.links] = self._repaired(index, model, x[:, : self.links])
        rates = self._fields(index, model, x)["rates"]
        return x, rates, (rates >= model.min_rate).all(1)

    def _repaired(self, index: Indices, model: Powered, power: Floats) -> Floats:
        return model._limits.within_budgets(power)


def sinr_targets(model: PoweredModel) -> Floats:
    """Return the least SINRs, after the gap. No rate in range comes near the cap."""
    targets: Floats = np.expm1(np.minimum(model.min_rate, 256) * math.log(2))
    return targets
