"""The host's view of the problems that the published methods solve."""

import math
from typing import Any

import numpy as np

from jaxwsr._core import checks
from jaxwsr._objectives import MinRate, SumRate
from jaxwsr._search.protocol import Floats, Indices
from jaxwsr.methods._sinr.rate_function import RATE_ERROR, Rate, highest_short_of, rates_at
from jaxwsr.models import _network
from jaxwsr.models._network import Network
from jaxwsr.models._network.repair import EPS
from jaxwsr.models._network.system import PowerControl


class SinrProblem(PowerControl):
    """Power control for a value that rises with every SINR, by default the weighted sum rate.

    Attributes:
        network: The user's network.
        objective: The user's objective.
        rate: The user's rate function, if any.
    """

    rate: Rate | None = None

    def __init__(self, network: Network, objective: Any) -> None:
        super().__init__(network, SumRate(objective.weights))
        self.network, self.objective = network, objective

    def worth(self, index: Indices, sinr: Floats) -> Floats:
        """Return the value of these SINRs, which are after the gap."""
        value: Floats = (self._weights[index] * (np.log1p(sinr) / math.log(2))).sum(1)
        return value

    def highest_sinr(self, index: Indices) -> Floats:
        """Return the SINRs, after the gap, at full power and without any interference."""
        network = self._take(index)
        highest: Floats = _network.split_gains(network)[0] * self.x_unit[index] / network.sinr_gap
        return highest

    def outset(self) -> tuple[Floats, Floats, Floats]:
        """Start from the least feasible powers, so that all progress is the method's own."""
        x, value, bound = super().outset()
        for page in self.pages():
            index = page[bound[page] > -np.inf]
            bound[index] = self._first_bound(index)
            least, worth = self.confirm(index, np.zeros_like(x[index]))
            found = worth > -np.inf
            x[index[found]], value[index[found]] = least[found], worth[found]
        return x, value, bound

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        power, value = super().confirm(index, x)
        network = self._take(index)
        sinr = _network.sinr_of(network, power) / network.sinr_gap
        return power, np.where(value > -np.inf, self.worth(index, sinr), -np.inf)

    def _first_bound(self, index: Indices) -> Floats:
        highest = self.highest_sinr(index) * (1 + 8 * EPS)
        return self.worth(index, highest) * (1 + (self.links + 16) * EPS)


class MaxMinProblem(SinrProblem):
    """The least weighted rate."""

    def __init__(self, network: Network, objective: MinRate) -> None:
        super().__init__(network, objective)
        weights = np.asarray(objective.weights)
        idle = ~np.atleast_1d(weights).any(-1, keepdims=True)
        remedy = "so are all of that instance's, which leaves no minimum: make one positive"
        checks.refuse("weights", weights, idle, remedy)

    def worth(self, index: Indices, sinr: Floats) -> Floats:
        weights = self._weights[index]
        value: Floats = np.min(
            weights * (np.log1p(sinr) / math.log(2)), 1, where=weights > 0, initial=np.inf
        )
        return value


class RateProblem(SinrProblem):
    """The weighted sum of a user's rate function.

    Minimum rates become the Shannon rates of slightly lower SINRs, which loses no feasible point.
    """

    rate: Rate

    def __init__(self, network: Network, objective: SumRate, rate: Rate) -> None:
        wanted = np.asarray(network.min_rate)
        shannon: Any = np.log1p(highest_short_of(rate, wanted)) / math.log(2) * (1 - 4 * EPS)
        super().__init__(Network(**vars(network) | {"min_rate": shannon}), objective)
        self.rate = rate
        self._min_rate = np.broadcast_to(wanted, (*self.shape, self.links)).reshape(-1, self.links)

    def worth(self, index: Indices, sinr: Floats) -> Floats:
        rates = rates_at(self.rate, sinr)
        value = (self._weights[index] * rates).sum(1)
        return np.where((rates >= self._min_rate[index]).all(1), value, -np.inf)

    def describe(self, power: Floats) -> dict[str, Floats]:
        fields = super().describe(power)
        gap = np.broadcast_to(self.network.sinr_gap, (*self.shape, self.links))
        rates = rates_at(self.rate, np.nan_to_num(fields["sinr"]) / gap.reshape(power.shape))
        return fields | {"rates": np.where(np.isnan(power), np.nan, rates)}

    def _first_bound(self, index: Indices) -> Floats:
        weights = (self._weights[index] * (self.x_unit[index] > 0)).sum(1)
        bound: Floats = super()._first_bound(index) * (1 + RATE_ERROR) + RATE_ERROR * weights
        return bound
