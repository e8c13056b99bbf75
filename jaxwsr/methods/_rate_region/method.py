"""Branch on the powers and on the union's member, and bound the rates by a linear program."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import largest, relative_error, stored, tiny, total, up
from jaxwsr._core.arrays import Dtype, Indices
from jaxwsr._objectives import GlobalEfficiency, MinRate, PricedRate, SumRate
from jaxwsr._objectives.base import Terms
from jaxwsr._objectives.efficiency import as_efficiency, least_drawn
from jaxwsr._search.protocol import FirstBoxes, Kernels, Split, Verdict
from jaxwsr.methods._base import BranchAndBound
from jaxwsr.methods._linear.duality import cut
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
    """The kernel, for an objective of the class ``kind``. A sum rate is an efficiency at no cost.

    A box is ``(*low, *high, first, end)``: powers, and the members from first up to end. It is
    bounded by the constraints that those members share.
    """

    structure: Structure
    kind: type[MinRate | GlobalEfficiency | PricedRate]

    @property
    def fair(self) -> bool:
        return self.kind is MinRate

    def __call__(self, data: ProblemData, row: Array, threshold: Array) -> Verdict:
        structure, powers = self.structure, self.structure.powers
        box, first, _ = self.relax(data, row)
        price, level = self.terms_at(data, threshold)
        best = self.best(data, box, price)
        power, empty = best.power, relaxation.is_empty(structure, data, box)

        held = held_by(structure, first, first + 1)
        if data.limits.min_rate is not None:
            safe, multiple = relaxation.safest(structure, data, box)
            power = points.towards(structure, data, held, power, safe)
            empty |= multiple.bound < 1
        power = stored(within_budgets(data.limits.budget, power))
        point = points.fitted(structure, data, held, power, best.rates, self.kind)

        low, high = cut(box.low, box.high, best.solved.reduced[-powers:], best.solved.bound - level)
        bound, rounding = self.bound(data, best, price, low, empty)
        weights = blame(structure, data.model, box, best)
        split = split_power(structure, data.model, low, high, weights)
        return self.packed(data, row, low, high, bound, rounding, point, split)

    @staticmethod
    def unpack(row: Array) -> tuple[Array, Array, Array, Array]:
        """Return a box's ``low``, ``high``, ``first`` and ``end``."""
        low, high = jnp.split(row[:-2], 2)
        return stored((low, high, row[-2], row[-1]))

    def relax(self, data: ProblemData, row: Array) -> tuple[Relaxed, Array, Array]:
        """Return a box's relaxation, and its ``first`` and ``end``."""
        structure, (low, high, first, end) = self.structure, self.unpack(row)
        box = relaxation.relax(structure, data, low, high, held_by(structure, first, end))
        return box, first, end

    def terms_at(self, data: ProblemData, threshold: Array) -> tuple[Array, Array]:
        """Return the price of power, and the level that `best` reaches above the threshold.

        An efficiency beats the threshold just if the rates pay for the power at that price.
        """
        level = jnp.maximum(threshold, self._least(data))
        return jnp.ones_like(level) if self.kind is PricedRate else level, level

    def _least(self, data: ProblemData) -> Array | int:
        """Return a value that every point has."""
        if self.kind is not PricedRate:
            return 0
        return -up(total(relaxation.costs(self.structure, data)), self.structure.powers)

    def bound(
        self, data: ProblemData, best: Best, price: Array, low: Array, empty: Array
    ) -> tuple[Array, Array]:
        """Return the bound on the objective that a relaxation's optimum gives, and its rounding."""
        bound, rounding = best.solved.bound, self.rounding(data, best)
        empty |= bound < self._least(data)
        if self.kind is GlobalEfficiency:
            drawn = least_drawn(relaxation.costs(self.structure, data), low)
            bound, rounding = as_efficiency(bound, rounding, price, drawn)
        return jnp.where(empty, -jnp.inf, bound), rounding

    def packed(
        self,
        data: ProblemData,
        row: Array,
        low: Array,
        high: Array,
        bound: Array,
        rounding: Array,
        point: points.Point,
        split: tuple[Split, Array],
    ) -> Verdict:
        """Return the verdict that halves the members, and takes ``split`` once one is left."""
        (first, end), (edge, splittable) = row[-2:], split
        several, column = end - first > 1, jnp.full_like(edge.lower, 2 * len(low))
        halves = Split(column, column + 1, jnp.floor((first + end) / 2))
        return Verdict(
            box=jnp.concatenate([low, high, row[-2:]]),
            bound=bound,
            rounding=jnp.where(splittable | several, rounding, jnp.inf),
            split=jax.tree.map(lambda a, b: jnp.where(several, a, b), halves, edge),
            candidate=point.candidate(self.structure, data, first),
        )

    def best(self, data: ProblemData, box: Relaxed, price: Array) -> Best:
        """Return the objective's optimum over a relaxation, at this price of power."""
        if self.fair:
            return relaxation.best_minimum(self.structure, data, box)
        return relaxation.best_sum(self.structure, data, box, price)

    def rounding(self, data: ProblemData, best: Best) -> Array:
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


@dataclasses.dataclass(frozen=True)
class FirstRegion:
    """All powers, and all members of the union."""

    members: int

    def __call__(self, data: ProblemData, x: Array) -> FirstBoxes:
        top = data.model.top
        return FirstBoxes(jnp.hstack([0 * top, top, 0, self.members], dtype=x.dtype))


class RegionKernels(Kernels[ProblemData]):
    """It has no local search: each box's own optimum comes so near that one does not pay."""

    examine: ExamineRegion

    def __init__(self, problem: ModelProblem[RegionSystem]) -> None:
        self._problem, self._structure = problem, problem.system.structure
        self.width = 2 * self._structure.powers + 2
        self.first_boxes = FirstRegion(self._structure.members)
        own = (kind for kind in (MinRate, PricedRate) if isinstance(problem.objective, kind))
        self.examine = ExamineRegion(self._structure, next(own, GlobalEfficiency))

    def load(self, index: Indices, dtype: Dtype) -> ProblemData:
        """Give free power the cost 0, so that a sum rate and an efficiency share their code."""
        data = self._problem.load(index, dtype)
        weight, cost = data.terms
        if not self.examine.fair:  # Raising a weight can only raise the bound, unlike underflow.
            weight = np.maximum(weight, tiny(weight))
        return data._replace(terms=Terms(weight, np.zeros_like(weight) if cost is None else cost))


class LinearRelaxation(BranchAndBound[ModelProblem[RegionSystem]]):
    _own_name = "linear-relaxation"
    _system, _objective = RegionSystem, SumRate | MinRate | GlobalEfficiency | PricedRate

    def _kernels(self, problem: ModelProblem[RegionSystem]) -> RegionKernels:
        return RegionKernels(problem)
