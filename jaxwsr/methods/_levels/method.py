"""The default ways to choose among power levels."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arrays import Dtype, Indices, rounded_to
from jaxwsr._objectives import Objective, PricedRate, SumRate
from jaxwsr._search.protocol import FirstBoxes, Kernels
from jaxwsr.methods._base import ALL_BUT_LEVELS, BranchAndBound
from jaxwsr.methods._levels import kernel
from jaxwsr.methods._levels.box import Levelled
from jaxwsr.methods._levels.general import Corners
from jaxwsr.methods._levels.local import LinkByLink
from jaxwsr.methods._mixed.rates import RateProgram
from jaxwsr.methods._prices.local import shaken
from jaxwsr.models._base import Model
from jaxwsr.models._network.rate_bounds import mixed_rates
from jaxwsr.models._network.scaled import negligible_dropped
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._powered import sinr_targets
from jaxwsr.models._problem import NetworkProblem
from jaxwsr.models._program.evaluator import Program

# From this size on, most networks take thousands of boxes.
_MANY_LINKS = 40


@dataclasses.dataclass(frozen=True)
class FirstSpan:
    """Leave out the levels that only repeat a link's lowest and highest. ``notes`` zeros follow."""

    notes: int = 0

    def __call__(self, data: Levelled, x: Array) -> FirstBoxes:
        first = (data.levels == data.levels[:1]).sum(0) - 1
        last = jnp.maximum(first, (data.levels < data.levels[-1:]).sum(0))
        return FirstBoxes(jnp.pad(jnp.concatenate([first, last], dtype=x.dtype), (0, self.notes)))


class LevelKernels(Kernels[Levelled]):
    """Branch on levels, and bound at the corners."""

    def __init__(self, problem: NetworkProblem) -> None:
        self._problem, kind = problem, type(problem.objective)
        self.width, self.first_boxes = 2 * problem.links, FirstSpan()
        self.examine, self.improve = Corners(RateProgram(mixed_rates, kind)), LinkByLink(kind)
        self.starts, self.shaken = np.outer([0, 1], np.ones(problem.links)), shaken

    def load(self, index: Indices, dtype: Dtype) -> Levelled:
        levels = self._problem.system.levels(index).astype(dtype)
        return Levelled(self._problem.load(index, dtype), levels)


class PricedLevelKernels(LevelKernels):
    """Branch on levels, shrink by flips, and bound by prices on interference."""

    def __init__(self, problem: NetworkProblem) -> None:
        super().__init__(problem)
        notes = problem.links + problem.system.model._limits.row_count
        self.width, self.first_boxes = self.width + notes, FirstSpan(notes)
        self.examine, self.are_hard = kernel.examine, problem.links >= _MANY_LINKS

    def load(self, index: Indices, dtype: Dtype) -> Levelled:
        (problem, levels), system = super().load(index, dtype), self._problem.system
        model = problem.model
        if system.has_min_rates:
            target = negligible_dropped(sinr_targets(system.take(index)), dtype)
            model = model._replace(target=rounded_to(dtype, target))
        return Levelled(problem._replace(model=model), levels)


class Levels(BranchAndBound[NetworkProblem]):
    """The default for power levels, wherever nothing more is known of an objective."""

    _own_name = "level-corners"
    _system, _honours = NetworkSystem, ALL_BUT_LEVELS | {"power_levels"}

    @classmethod
    def _applies(cls, model: Model | Program, objective: Objective) -> bool:
        has_levels = getattr(model, "power_levels", None) is not None
        return has_levels and super()._applies(model, objective)

    def _kernels(self, problem: NetworkProblem) -> LevelKernels:
        return LevelKernels(problem)


class PricesAndFlips(Levels):
    """The default for the sum rate on power levels, if each link has one receiver."""

    _own_name = "level-prices"
    _objective, _honours = SumRate | PricedRate, Levels._honours - {"listens_to", "min_sum_rate"}

    def _kernels(self, problem: NetworkProblem) -> LevelKernels:
        return PricedLevelKernels(problem)
