"""The largest least rate of a downlink, by balancing the rates in its dual uplink.

Take any powers q that spend the budget, and an optimum's. The link whose optimal power is the least
share of its q has no higher a rate at the optimum than at q. So the optimum is at most the largest
weighted rate at q, among the links that keep their minimum rates there.
"""

import math
from functools import partial

import numpy as np

from jaxwsr._core.arrays import MARGIN, Floats, Indices
from jaxwsr._objectives import MinRate
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import Method, Run
from jaxwsr.models._antennas import duality
from jaxwsr.models._antennas.downlink import DownlinkSystem
from jaxwsr.models._problem import ModelProblem

# A bound needs powers that just miss the minimum rates that bind, and a point must just keep them.
_EASES = -1e-5, 1e-5, -1e-8, 1e-8, -1e-11, 1e-11


class Balancing(Method[ModelProblem[DownlinkSystem]]):
    """Works on the host. Each balanced point counts as a box."""

    _own_name = "balancing"
    _system, _objective = DownlinkSystem, MinRate

    def _prove(self, problem: ModelProblem[DownlinkSystem], results: Results, run: Run) -> None:
        for index in problem.system.pages():
            for ease in _EASES if problem.system.has_min_rates else (0,):
                index = index[results.may_go_on(index) & (results.bound[index] > 0)]
                if len(index):
                    _balance(problem.system, results, index, ease)
            results.may_go_on(index)


def _balance(system: DownlinkSystem, results: Results, index: Indices, ease: float) -> None:
    model, weights = system.take(index), system.weights[index]
    channels, min_rate = system.scaled_channels(index, model)[:, 0], model.min_rate * (1 + ease)
    assured = np.where(weights > 0, weights * min_rate, np.inf).min(1) * (1 + MARGIN)
    with np.errstate(divide="ignore"):
        levels = np.log([assured, np.maximum(results.bound[index], assured)]).T
    targets = partial(_targets, weights, min_rate)
    # An incumbent's filters meet the minimum rates.
    start = results.scaled_x(index)
    power = duality.balanced(channels, system.live(index), start, targets, levels)
    most = np.log1p(duality.most_sinr(channels, power)) / math.log(2) * (1 + MARGIN)
    worth = np.where(weights > 0, weights * most, np.inf)
    results.spend(index)
    results.accept(index, power * system.x_unit[index])
    bound = np.where((power == 0) | (most < model.min_rate), -np.inf, worth).max(1)
    results.tighten(index, results.reconciled(index, bound))


def _targets(
    weights: Floats, min_rate: Floats, rows: Indices, level: Floats
) -> tuple[Floats, Floats]:
    """The level is the logarithm of the least weighted rate."""
    weights, min_rate = weights[rows], min_rate[rows]
    wanted = np.where(weights > 0, np.exp(level)[:, None] / weights, 0)
    rate = np.maximum(wanted, min_rate) * math.log(2)
    share = -np.expm1(-rate)
    return rate + np.log(share), np.where(wanted >= min_rate, rate / share, 0)
