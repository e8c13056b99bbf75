"""Branch on the powers and on the union's member, and bound the rates by a linear program."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import down, largest, relative_error, stored, tiny, total, up
from jaxwsr._core.arrays import Dtype, Floats, Indices
from jaxwsr._objectives import GlobalEfficiency, MinRate, SumRate
from jaxwsr._objectives.base import Terms
from jaxwsr._objectives.efficiency import as_efficiency, least_drawn
from jaxwsr._search.protocol import Kernels, Split, Verdict
from jaxwsr.methods._base import BranchAndBound
from jaxwsr.methods._rate_region import points, relaxation
from jaxwsr.methods._rate_region.relaxation import Best, Relaxed
from jaxwsr.methods._rate_region.split import blame, split_power
from jaxwsr.methods._rate_region.sums import held_by
from jaxwsr.models._network.interference import within_budgets
from jaxwsr.models._problem import ModelProblem, ProblemData
from jaxwsr.models._regions.structure import Structure
from jaxwsr.models._regions.system import RegionSystem

# Allowances that pile up between the gains and a program's limits.
_ALLOWANCES = 6


@dataclasses.dataclass(frozen=True)
class ExamineRegion:
    """The kernel: for the least weighted rate if ``fair``, else for a sum over any power drawn.

    A box is ``(*low, *high, first, end)``: powers, and the members from first up to end. It is
    bounded by the constraints that those members share.
    """

    structure: Structure
    fair: bool

    def __call__(self, data: ProblemData, row: Array, threshold: Array) -> Verdict:
        structure, powers = self.structure, self.structure.powers
        box, first, end = self.relax(data, row)
        # An efficiency beats the threshold just if the rates pay for the power at that price.
        price = jnp.maximum(threshold, 0)
        best = self.best(data, box, price)
        power, bound, rounding = best.power, best.solved.bound, self._rounding(data, best)
        empty = relaxation.is_empty(structure, data, box) | (bound < 0)

        held = held_by(structure, first, first + 1)
        if data.limits.min_rate is not None:
            safe, multiple = relaxation.safest(structure, data, box)
            power = points.towards(structure, data, held, power, safe)
            empty |= multiple.bound < 1
        power = stored(within_budgets(data.limits.budget, power))
        point = points.fitted(structure, data, held, power, best.rates, self.fair)

        low, high = cut(box, best.solved.reduced[-powers:], bound - price)
        if not self.fair:
            drawn = least_drawn(relaxation.costs(structure, data), low)
            bound, rounding = as_efficiency(bound, rounding, price, drawn)

        weights = blame(structure, data.model, box, best)
        split, splittable = split_power(structure, data.model, low, high, weights)
        several = end - first > 1
        column = jnp.full_like(split.lower, 2 * powers)
        halves = Split(column, column + 1, jnp.floor((first + end) / 2))
        return Verdict(
            box=jnp.concatenate([low, high, row[-2:]]),
            bound=jnp.where(empty, -jnp.inf, bound),
            rounding=jnp.where(splittable | several, rounding, jnp.inf),
            split=jax.tree.map(lambda a, b: jnp.where(several, a, b), halves, split),
            candidate=point.candidate(structure, data, first),
        )

    def relax(self, data: ProblemData, row: Array) -> tuple[Relaxed, Array, Array]:
        """Return a box's relaxation, and its ``first`` and ``end``."""
        structure, powers = self.structure, self.structure.powers
        low, high, first, end = stored((row[:powers], row[powers:-2], row[-2], row[-1]))
        box = relaxation.relax(structure, data, low, high, held_by(structure, first, end))
        return box, first, end

    def best(self, data: ProblemData, box: Relaxed, price: Array) -> Best:
        """Return the objective's optimum over a relaxation, at this price of power."""
        if self.fair:
            return relaxation.best_minimum(self.structure, data, box)
        return relaxation.best_sum(self.structure, data, box, price)

    def _rounding(self, data: ProblemData, best: Best) -> Array:
        """Estimate what is left between the bound and the candidate when the box is a point."""
        worth, solved = data.terms.weight * best.rates, best.solved
        size = jnp.abs(solved.bound) if self.fair else total(worth)
        rounding: Array = solved.rounding + _ALLOWANCES * relative_error(size) * size
        if data.limits.min_rate is not None:
            need = relaxation.needs(self.structure, data)
            prices = solved.prices[: len(need)]
            dear = total(prices * need) + largest(need) * largest(data.terms.weight)
            rounding += 2 * points.margin(self.structure, need) * dear
        return rounding


def cut(box: Relaxed, reduced: Array, slack: Array) -> tuple[Array, Array]:
    """Remove the powers at which a bound falls by more than its slack, and return the corners."""
    slack = up(jnp.maximum(slack, 0))
    cuts, reach = jnp.abs(reduced) > slack, up(slack / jnp.abs(reduced) * (box.high - box.low))
    low = jnp.where(cuts & (reduced > 0), jnp.maximum(box.low, down(box.high - reach)), box.low)
    high = jnp.where(cuts & (reduced < 0), jnp.minimum(box.high, up(box.low + reach)), box.high)
    return stored((low, high))


class RegionKernels(Kernels[ProblemData]):
    """It has no local search: each box's own optimum comes so near that one does not pay."""

    examine: ExamineRegion

    def __init__(self, problem: ModelProblem[RegionSystem]) -> None:
        self._problem, self._structure = problem, problem.system.structure
        self.width = 2 * self._structure.powers + 2
        self.examine = ExamineRegion(self._structure, isinstance(problem.objective, MinRate))

    def load(self, index: Indices, dtype: Dtype) -> ProblemData:
        """Give free power the cost 0, so that a sum rate and an efficiency share their code."""
        data = self._problem.load(index, dtype)
        weight, cost = data.terms
        if not self.examine.fair:  # Raising a weight can only raise the bound, unlike underflow.
            weight = np.maximum(weight, tiny(weight))
        return data._replace(terms=Terms(weight, np.zeros_like(weight) if cost is None else cost))

    def roots(self, data: ProblemData, x: Floats) -> tuple[Indices, Floats]:
        top = data.model.top
        members = np.broadcast_to([0, self._structure.members], (len(top), 2))
        return np.arange(len(top)), np.hstack([0 * top, top, members], dtype=top.dtype)


class LinearRelaxation(BranchAndBound[ModelProblem[RegionSystem]]):
    _system, _objective = RegionSystem, SumRate | MinRate | GlobalEfficiency

    def _kernels(self, problem: ModelProblem[RegionSystem]) -> RegionKernels:
        return RegionKernels(problem)
