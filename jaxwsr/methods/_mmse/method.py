"""The default method for MMSE receivers: a downlink's dual uplink, and `Simo`."""

import dataclasses

import numpy as np

from jaxwsr._core.arrays import Dtype, Indices
from jaxwsr._objectives import GlobalEfficiency, Objective, PricedRate, ProportionalFair, SumRate
from jaxwsr._search.protocol import Kernels
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import BranchAndBound, Run
from jaxwsr.methods._mixed.filling import WaterFilling
from jaxwsr.methods._mixed.method import LookAhead
from jaxwsr.methods._mmse import kernel, local
from jaxwsr.methods._mmse.data import UplinkData, UplinkProblem, uplink_data
from jaxwsr.models._antennas.base import MmseSystem
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._antennas.simo import Simo
from jaxwsr.models._antennas.whitening import diagonal_raise
from jaxwsr.models._base import Model
from jaxwsr.models._program.evaluator import Program

# With a receiver for each link, a box takes time and memory like the fourth power of the links.
_MOST_RECEIVERS = 32
# A search in float32 mostly needs a tolerance of this many raised diagonals on each rate, in bit.
_FLOAT32_NEEDS = 20
# From about this SNR on, a Gram matrix may have lost digits that the channels themselves keep.
_LOUD = 1e5


class MmseKernels(Kernels[UplinkData]):
    """Branch on the powers, and bound by prices on the harm that each does."""

    def __init__(self, problem: UplinkProblem) -> None:
        self._problem, links, objective = problem, problem.links, problem.objective
        is_downlink = isinstance(problem.model, MisoDownlink)
        # Scaling all powers up raises every SINR.
        settings = type(objective), is_downlink and not objective._needs_power
        self.width, self.first_boxes = 4 * links + 1, kernel.first_box
        self.examine, self.improve = kernel.UplinkKernel(*settings), local.UplinkSearch(*settings)
        self.starts, self.shaken = np.ones((1, links)), local.shaken
        # A receiver's elimination keeps about 16 matrices, and the harms one for each knot.
        self.bulk = links**2 * (16 * (1 if is_downlink else links) + 9)

    def load(self, index: Indices, dtype: Dtype) -> UplinkData:
        return uplink_data(self._problem, index, dtype)


class MmsePrices(BranchAndBound[UplinkProblem]):
    _own_name = "mmse-prices"
    _system, _objective = MmseSystem, SumRate | PricedRate | ProportionalFair | GlobalEfficiency

    @classmethod
    def _applies(cls, model: Model | Program, objective: Objective) -> bool:
        is_large = isinstance(model, Simo) and model.links > _MOST_RECEIVERS
        return super()._applies(model, objective) and not is_large

    def _kernels(self, problem: UplinkProblem) -> MmseKernels:
        return MmseKernels(problem)

    def _prove(self, problem: UplinkProblem, results: Results, run: Run) -> None:
        if len(run.precisions) > 1 and _needs_float64(problem, results):
            run = dataclasses.replace(run, precisions=run.precisions[1:])
        run(self._kernels(problem), results)
        is_loud = problem.system.largest[results.unproven()] > _LOUD
        if isinstance(problem.model, Simo) and is_loud.any():
            is_ratio = isinstance(problem.objective, GlobalEfficiency)
            run((WaterFilling() if is_ratio else LookAhead())._kernels(problem), results)


def _needs_float64(problem: UplinkProblem, results: Results) -> bool:
    """Tell whether float32 would leave most instances to be searched a second time."""
    if not len(results.value):
        return False
    some = np.arange(len(results.value))[:: -(-len(results.value) // 64)]
    objective, rates = problem.take(some), problem.system.ceiling[some]
    more = _FLOAT32_NEEDS * diagonal_raise(problem.links, np.dtype(np.float32))
    allowance = objective._value(rates + more * np.minimum(rates, 1)) - objective._value(rates)
    return bool(np.mean(allowance > results.goal.tolerance(results.value[some])) > 0.5)
