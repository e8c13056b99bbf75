"""Fairness and the links' own efficiencies on a rate region, by branching on the rates too.

These objectives are not linear in the rates, and a region does not shrink with its box of powers.
So a box has an interval for each rate, on which a plane bounds the objective.
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import down, relative_error, stored, times, tiny, total, up
from jaxwsr._core.arrays import Dtype, Indices, below
from jaxwsr._objectives import MinEfficiency, Objective, ProportionalFair, SumEfficiency
from jaxwsr._objectives.base import Minimum
from jaxwsr._search.protocol import FirstBoxes, Kernels, Split, Verdict
from jaxwsr.methods._base import BranchAndBound
from jaxwsr.methods._linear.duality import Solved, cut
from jaxwsr.methods._picking import split_edge
from jaxwsr.methods._planes.worth import Worth, maximized, size_of, worth_above
from jaxwsr.methods._rate_region import points, relaxation
from jaxwsr.methods._rate_region.relaxation import Best, Relaxed
from jaxwsr.methods._rate_region.split import blame, split_power
from jaxwsr.methods._rate_region.sums import constant, held_by
from jaxwsr.models._network.interference import within_budgets
from jaxwsr.models._problem import ModelProblem, ProblemData
from jaxwsr.models._regions.structure import Structure
from jaxwsr.models._regions.system import RegionSystem

# Allowances that pile up between the gains and a program's limits.
_ALLOWANCES = 6


@dataclasses.dataclass(frozen=True)
class ExamineRates:
    """The kernel. A box is ``(*low, *high, first, end)``, with the rates before the powers."""

    structure: Structure
    kind: type[Objective]

    def __call__(self, data: ProblemData, row: Array, threshold: Array) -> Verdict:
        structure, weight, (first, end) = self.structure, data.terms.weight, stored(row[-2:])
        links, corners = structure.links, jnp.split(row[:-2], 2)
        (least, low), (most, high) = (stored(jnp.split(x, [links])) for x in corners)
        box = relaxation.relax(structure, data, low, high, held_by(structure, first, end))
        # The box's rates take the place of the minimum rates and of the ceilings.
        within = data._replace(
            model=data.model._replace(ceiling=most - least),
            limits=data.limits._replace(min_rate=least),
        )
        span, program = relaxation.with_rates(structure, within, box)
        drain = self._drain(data)
        worth = worth_above(self.kind, weight, drain, (least, span), (low, box.high - low))
        solved = maximized(self.kind, weight, worth, program)
        safe, multiple = relaxation.safest(structure, within, box)
        empty = relaxation.is_empty(structure, within, box) | (multiple.bound < 1)

        best = Best(box.power(solved.z), least + span * solved.z[:links], solved)
        power, held = best.power, held_by(structure, first, first + 1)
        if data.limits.min_rate is not None:
            power = points.towards(structure, data, held, power, safe)
        power = stored(within_budgets(data.limits.budget, power))
        point = points.fitted(structure, data, held, power, best.rates, self.kind)

        slack = solved.bound - threshold
        lowest, highest = cut(0 * span, 1 + 0 * span, solved.reduced[:links], slack)
        low, high = cut(low, box.high, solved.reduced[links:], slack)
        low = jnp.concatenate([jnp.maximum(least, down(least + span * lowest)), low])
        high = jnp.concatenate([jnp.minimum(most, up(least + span * highest)), high])
        edge, splittable = self._split(data, box, best, worth, point, low, high)
        several, column = end - first > 1, jnp.full_like(edge.lower, 2 * len(low))
        halves = Split(column, column + 1, jnp.floor((first + end) / 2))
        return Verdict(
            box=jnp.concatenate([low, high, row[-2:]]),
            bound=jnp.where(empty, -jnp.inf, solved.bound),
            rounding=jnp.where(splittable | several, self._rounding(box, worth, solved), jnp.inf),
            split=jax.tree.map(lambda a, b: jnp.where(several, a, b), halves, edge),
            candidate=point.candidate(structure, data, first),
        )

    def _drain(self, data: ProblemData) -> Array:
        """Return what each power adds to the denominator of each link's worth."""
        sends = jnp.moveaxis(constant(self.structure.sends.T, data.terms.weight), 0, 1)
        cost = 0 if data.terms.cost is None else data.terms.cost[:, None]
        drain: Array = sends * cost * data.model.portion
        return drain

    def _rounding(self, box: Relaxed, worth: Worth, solved: Solved) -> Array:
        dear = total(solved.prices[: self.structure.rows] * jnp.where(box.held, box.planes.base, 0))
        error = _ALLOWANCES * relative_error(dear) + 2 * points.margin(self.structure, dear)
        rounding: Array = solved.rounding + error * (dear + size_of(self.kind, worth, solved))
        return rounding

    def _split(
        self,
        data: ProblemData,
        box: Relaxed,
        best: Best,
        worth: Worth,
        point: points.Point,
        low: Array,
        high: Array,
    ) -> tuple[Split, Array]:
        """Split for the objective's planes or for the region's, whichever err more."""
        structure, links, drain = self.structure, self.structure.links, self._drain(data)
        weight, (y, z) = data.terms.weight, jnp.split(best.solved.z, [links])
        at = (best.rates, 0 * y), (best.power, 0 * z)
        true = worth_above(self.kind, weight, drain, *at).base
        plane = worth.base + worth.rise * y - times(worth.fall, z)
        if issubclass(self.kind, Minimum):
            plane = jnp.minimum(plane, best.solved.bound)
        error = jnp.where(weight > 0, jnp.maximum(plane - true, 0), 0) + tiny(true)
        width = high - low
        drawn = drain * width[links:] / (1 + times(drain, high[links:]))[:, None]
        score = jnp.concatenate(
            [error * width[:links] / high[:links], total(error[:, None] * drawn)]
        )
        own, can_own = split_edge(low, high, (low + high) / 2, up(jnp.nan_to_num(score)))

        weights = blame(structure, data.model, box, best)
        edge, can = split_power(structure, data.model, low[links:], high[links:], weights)
        edge = Split(links + edge.lower, 2 * links + edge.upper, edge.point)
        reached = self.kind._across(data.terms, true)
        is_own = can_own & (~can | (best.solved.bound - reached > reached - point.value))
        return jax.tree.map(lambda a, b: jnp.where(is_own, a, b), own, edge), can | can_own


@dataclasses.dataclass(frozen=True)
class FirstRates:
    """All rates from their minimums, all powers, and all members of the union."""

    members: int

    def __call__(self, data: ProblemData, x: Array) -> FirstBoxes:
        top, ceiling, wanted = data.model.top, data.model.ceiling, data.limits.min_rate
        least = 0 * ceiling if wanted is None else below(wanted)
        most = jnp.maximum(least, ceiling * (1 + 4 * float(np.finfo(x.dtype).eps)))
        return FirstBoxes(jnp.hstack([least, 0 * top, most, top, 0, self.members], dtype=x.dtype))


class CurvedKernels(Kernels[ProblemData]):
    def __init__(self, problem: ModelProblem[RegionSystem]) -> None:
        self._problem, self._structure = problem, problem.system.structure
        self.width = 2 * (self._structure.links + self._structure.powers) + 2
        self.first_boxes = FirstRates(self._structure.members)
        self.examine = ExamineRates(self._structure, type(problem.objective))

    def load(self, index: Indices, dtype: Dtype) -> ProblemData:
        return self._problem.load(index, dtype)


class CurvedRelaxation(BranchAndBound[ModelProblem[RegionSystem]]):
    _own_name = "curved-relaxation"
    _system, _objective = RegionSystem, ProportionalFair | SumEfficiency | MinEfficiency

    def _kernels(self, problem: ModelProblem[RegionSystem]) -> CurvedKernels:
        return CurvedKernels(problem)
