"""The host's view of a network, for the methods that branch on SINRs."""

import math
from typing import TypeAlias

import numpy as np

from jaxwsr._core.arrays import EPS, Dtype, Floats, Indices, Mask
from jaxwsr._core.batch import pick
from jaxwsr._core.checks import Numbers
from jaxwsr._core.solution import CUSTOM_RATE
from jaxwsr.methods._sinr.rate_function import RATE_ERROR, Rate, highest_short_of, rates_at
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.scaled import scale
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._problem import ModelProblem


class SinrSystem(NetworkSystem):
    """Begins with the least feasible powers, so that all progress is the method's own."""

    def start(self, index: Indices) -> Floats:
        return np.zeros((len(index), self.links))

    def highest_sinr(self, index: Indices) -> Floats:
        """Return the SINRs that count, after the gap, at full power and without interference."""
        network = self.take(index)
        direct, cap = scale(network, self.x_unit[index]).direct, self._sinr_cap(network)
        highest: Floats = direct if cap is None else np.minimum(direct, cap)
        return highest


SinrProblem: TypeAlias = ModelProblem[SinrSystem]


class OwnRateSystem(SinrSystem):
    """A network with a user's rate function.

    Minimum rates become the Shannon rates of slightly lower SINRs, which loses no feasible point.
    """

    def __init__(self, network: Network, weights: Floats, rate: Rate) -> None:
        shannon = np.log1p(highest_short_of(rate, network.min_rate)) / math.log(2) * (1 - 4 * EPS)
        super().__init__(network._unchecked(min_rate=shannon), weights)
        self.rate, self.runs_user_code = rate, rate.of_one.runs_user_code
        self._min_rate = network.min_rate
        for index in self.pages():
            rates = rates_at(rate, self.highest_sinr(index) * (1 + 8 * EPS))
            self.ceiling[index] = (rates + RATE_ERROR * (1 + rates)) * self.live(index)

    def fits(self, dtype: Dtype) -> Mask:
        # A user's function may call the device's own logarithm, whose float32 error is unknown.
        return super().fits(dtype) & (dtype == np.float64)

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats, Mask]:
        x, rates, _ = super().confirm(index, x)
        return x, rates, (rates >= pick(self._min_rate, self.shape, index, self.links)).all(1)

    def _fields(self, index: Indices, model: Network, x: Floats) -> dict[str, Numbers]:
        fields = super()._fields(index, model, x)
        counted = np.minimum(np.nan_to_num(fields["sinr"]), model.sinr_cap)
        rates = rates_at(self.rate, counted / model.sinr_gap)
        marks = np.ones(len(x), bool)
        return fields | {"rates": np.where(np.isnan(x), np.nan, rates), CUSTOM_RATE: marks}
