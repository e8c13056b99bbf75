"""The part that all models with transmit powers share: limits, budgets and minimum rates."""

import math
from typing import Any

import numpy as np

from jaxwsr._core.contradiction import rounding_of
from jaxwsr._objectives import SumRate
from jaxwsr._search.protocol import Floats, Indices, Mask
from jaxwsr.models import _network
from jaxwsr.models._network import Network
from jaxwsr.models._network.system import PowerControl
from jaxwsr.models._system import Limits

# Covers the rounding of a short formula in float64, and of sums over a thousand antennas.
MARGIN = 2.0**-40


class Powered:
    """Scales and repairs the powers by a network with the model's limits and no lower rates.

    ``wanted[..., link]`` has the batch's shape, and marks the links that the objective counts.
    """

    def __init__(self, network: Network, wanted: Mask) -> None:
        self.control = PowerControl(network, SumRate(wanted))
        self.links, self.shape = network.links, self.control.shape
        self.x_unit, self.largest = self.control.x_unit, self.control.largest_gain
        self._network = network

    def network(self, index: Indices) -> Network:
        return _network.take(self._network, self.shape, index)

    def limits(self, index: Indices) -> Limits:
        wanted = self._network.min_rate.any()
        min_rate = self.network(index).min_rate * math.log(2) if wanted else None
        budget = self.control.scaled(index).budget if self.control.budget_rows else None
        return Limits(min_rate, budget)

    def outset(self) -> tuple[Floats, Mask]:
        _, _, bound = self.control.outset()
        return self.x_unit, bound == -np.inf

    def ceiling(self, index: Indices) -> Floats:
        data = self.control.scaled(index)
        sinr = data.direct / (1 + np.diagonal(data.cross, axis1=1, axis2=2))
        ceiling: Floats = np.log1p(sinr) / math.log(2) * (1 + MARGIN)
        return ceiling

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats, Mask]:
        power, _ = self.control.confirm(index, x[:, : self.links])
        x = np.hstack([power, np.clip(x[:, self.links :], 0, 1)])
        rates = self.describe(index, x)["rates"]
        return x, rates, (rates >= self.network(index).min_rate).all(1)

    def rate_error(self, index: Indices, rates: Floats) -> Floats:
        return rounding_of(rates)

    def describe(self, index: Indices, x: Floats) -> dict[str, Any]:
        network = self.network(index)
        sinr = _network.sinr_of(network, x)
        return {"power": x, "sinr": sinr, "rates": _network.rate_of(network, sinr)}
