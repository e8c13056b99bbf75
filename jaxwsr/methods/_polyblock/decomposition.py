"""Primal decomposition: a polyblock in the powers, over a linear program in the rates.

Each constraint's right side is ``f(p) - g(p)``, where g adds up logarithms of interference
(Matthiesen 2019, Section 4.4). Let G be the sum of all constraints' g, and U that at full power.
With a share s under ``G(p) <= (1 - s) U``, the right side gains ``G(p) - (1 - s) U``.
It then rises with p and with s, and so does the best objective under it.
"""

import dataclasses
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, largest, log1p, relative_error, stored, times, total, up
from jaxwsr._core.arrays import Dtype, Indices
from jaxwsr._search.protocol import FirstBoxes, Kernels, Verdict
from jaxwsr.methods._polyblock.program import projection, split_at
from jaxwsr.methods._rate_region import points, relaxation
from jaxwsr.methods._rate_region.method import ExamineRegion, RegionKernels
from jaxwsr.methods._rate_region.planes import Planes, right_sides
from jaxwsr.methods._rate_region.relaxation import Relaxed
from jaxwsr.methods._rate_region.sums import combine, held_by
from jaxwsr.models._network.interference import within_budgets
from jaxwsr.models._problem import ModelProblem, ProblemData
from jaxwsr.models._regions.system import RegionSystem


@dataclasses.dataclass(frozen=True)
class Decompose:
    """A box is that of `ExamineRegion`, with the share s after the powers of each corner."""

    examine: ExamineRegion

    def __call__(self, data: ProblemData, row: Array, threshold: Array) -> Verdict:
        examine, structure = self.examine, self.examine.structure
        low, vertex, first, end = examine.unpack(row)
        most = stored(self._unwanted(data, data.model.top))
        inside, outside = projection(partial(self._excludes, data, most), vertex)
        power = stored(within_budgets(data.limits.budget, inside[:-1]))

        gained = up(self._unwanted(data, vertex[:-1]), self._roundings)
        lost = down((1 - vertex[-1]) * most, self._roundings)
        sides = up(right_sides(structure, data.model, vertex[:-1]), self._roundings)
        sides = stored(up(sides + gained) - lost)
        box = _level(vertex[:-1], held_by(structure, first, end), sides)
        held = held_by(structure, first, first + 1)
        there = _level(power, held, right_sides(structure, data.model, power))
        both = stored(jax.tree.map(lambda *pair: jnp.stack(pair), box, there))
        price = jnp.zeros_like(threshold)
        found = jax.vmap(examine.best, (None, 0, None))(data, both, price)
        best, at_power = (jax.tree.map(lambda pair, n=n: pair[n], found) for n in range(2))
        point = points.fitted(structure, data, held, power, at_power.rates, examine.kind)

        empty = self._excludes(data, most, low, vertex)
        empty |= (box.held & (sides < relaxation.needs(structure, data))).any(0)
        doubt = 4 * relative_error(most, self._roundings) * most
        worth = largest(data.terms.weight) + total(best.solved.prices[: structure.rows])
        rounding = examine.rounding(data, best) + doubt * worth
        bound = jnp.where(empty, -jnp.inf, best.solved.bound)
        split = split_at(low, vertex, outside)
        return examine.packed(data, row, low, vertex, bound, rounding, point, split)

    @property
    def _roundings(self) -> int:
        structure = self.examine.structure
        return 2 * structure.powers + structure.terms + structure.rows + 16

    def _unwanted(self, data: ProblemData, power: Array) -> Array:
        """Return G."""
        sums = self.examine.structure.capacity_sums.sum(0, keepdims=True)
        return combine(sums, log1p(times(data.model.interference, power)))[0]

    def _excludes(self, data: ProblemData, most: Array, low: Array, high: Array) -> Array:
        allowed = up((1 - low[-1]) * most, self._roundings)
        excluded = down(self._unwanted(data, low[:-1]), self._roundings) > allowed
        if data.limits.budget is not None:
            excluded |= largest(down(times(data.limits.budget, low[:-1]), len(low))) > 1
        return excluded


def _level(like: Array, held: Array, sides: Array) -> Relaxed:
    """Return a box of no width whose constraints have these right sides, whatever the budgets."""
    silent = jnp.zeros_like(like)
    return Relaxed(silent, silent, held, Planes(sides, sides[:, None] * silent, sides))


@dataclasses.dataclass(frozen=True)
class FirstDecomposed:
    """A region's first box, with a side from 0 to 1 after those of the powers."""

    members: int

    def __call__(self, data: ProblemData, x: Array) -> FirstBoxes:
        top = jnp.append(data.model.top, 1)
        return FirstBoxes(jnp.hstack([0 * top, top, 0, self.members], dtype=x.dtype))


class DecompositionKernels(Kernels[ProblemData]):
    def __init__(self, problem: ModelProblem[RegionSystem]) -> None:
        self._base = RegionKernels(problem)
        self.width, self.examine = self._base.width + 2, Decompose(self._base.examine)
        self.first_boxes = FirstDecomposed(problem.system.structure.members)

    def load(self, index: Indices, dtype: Dtype) -> ProblemData:
        return self._base.load(index, dtype)
