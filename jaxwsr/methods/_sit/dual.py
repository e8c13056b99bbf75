"""Algorithm 5 of Matthiesen (2019) for rate regions: branch on the powers, by the dual problem.

The dual problem (5.2) swaps objective and constraints: among the points worth at least the
threshold γ, it seeks the one with the most to spare in its tightest constraint. Over a box, that is
at most ``-β``, the optimum of a linear program in the rates, which are the non-global variables.
"""

import dataclasses
import math
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import (
    down,
    largest,
    log1p,
    relative_error,
    stored,
    times,
    tiny,
    total,
    up,
)
from jaxwsr._search.protocol import Split, Verdict
from jaxwsr.methods._linear.duality import Linear, solve_linear
from jaxwsr.methods._picking import split_edge
from jaxwsr.methods._rate_region import points, relaxation
from jaxwsr.methods._rate_region.method import ExamineRegion
from jaxwsr.methods._rate_region.planes import Planes
from jaxwsr.methods._rate_region.relaxation import Relaxed
from jaxwsr.methods._rate_region.sums import constant, held_by
from jaxwsr.methods._sit.identifications import Heard
from jaxwsr.models._network.interference import within_budgets
from jaxwsr.models._problem import ProblemData

Dual: TypeAlias = Literal["separable", "convex"]

# The linear programs that stand in for one convex program.
_TANGENTS = 4
# Adaptive bisection gives way to halving once its two points are this share of a box apart.
_CLOSE = 1 / 8


class _Slack(NamedTuple):
    """A box's dual problem, solved.

    Attributes:
        planes: The bounds on the constraints' right sides that it used.
        z: Its powers, as shares of their widths.
        spare: At least ``-β / ε``.
    """

    planes: Planes
    z: Array
    spare: Array


@dataclasses.dataclass(frozen=True)
class DualJudge:
    """Steps 1 and 3 to 5 for one box. ``examine`` lends its programs for the objective.

    The search needs a bound on the objective too, which is the optimum under the same planes. It is
    below γ just if ``β > 0``.
    """

    examine: ExamineRegion
    dual: Dual

    def __call__(
        self, data: ProblemData, row: Array, threshold: Array, epsilon: Array
    ) -> tuple[Verdict, Array]:
        examine, structure = self.examine, self.examine.structure
        low, high, first, end = examine.unpack(row)
        low = stored(jnp.where(self._harmless(data), high, low))
        price, level = examine.terms_at(data, threshold)
        heard = Heard.over(data.model, low, high)
        box = Relaxed(low, high, held_by(structure, first, end), heard.flat(structure))

        if self.dual == "separable":
            slack, x, y = self._slack(data, box, price, level, epsilon), low, high
        else:
            slack = self._convex_slack(data, box, heard, price, level, epsilon)
            box = box._replace(planes=slack.planes)
            x, y = box.power(slack.z), low

        power, held = (
            stored(within_budgets(data.limits.budget, x)),
            held_by(structure, first, first + 1),
        )
        there = Heard.over(data.model, power, power).flat(structure)
        both = jax.tree.map(lambda *pair: jnp.stack(pair), box, Relaxed(power, power, held, there))
        found = jax.vmap(examine.best, (None, 0, None))(data, stored(both), price)
        best, at_x = (jax.tree.map(lambda pair, n=n: pair[n], found) for n in range(2))
        point = points.fitted(structure, data, held, power, at_x.rates, examine.kind)

        empty = relaxation.is_empty(structure, data, box) | (slack.spare < 0)
        bound, rounding = examine.bound(data, best, price, low, empty)
        split = _bisection(low, high, x, y)
        return examine.packed(data, row, low, high, bound, rounding, point, split), slack.spare < 1

    def _harmless(self, data: ProblemData) -> Array:
        """Mark the powers that disturb nobody and cost nothing. They are best at their limits."""
        harm = largest(data.model.interference) + relaxation.costs(self.examine.structure, data)
        budget = data.limits.budget
        return (harm if budget is None else harm + largest(budget)) == 0

    def _slack(
        self, data: ProblemData, box: Relaxed, price: Array, level: Array, epsilon: Array
    ) -> _Slack:
        """Solve Equation 5.9, or 5.7 under tangents.

        A constraint whose right side may be less than ε need only spare that right side. The first
        variable is what is spared, from ``-most`` to ``most`` times ε.
        """
        structure, unit = self.examine.structure, down(epsilon * math.log(2))
        span, (_, matrix, limit) = relaxation.with_rates(structure, data, box)
        most = jnp.clip(largest(box.planes.corner) / unit, 2, 1 / tiny(unit))
        spared = jnp.where(box.held, jnp.minimum(box.planes.base, unit) * most, 0)
        goal, reserve = self._goal(data, box, span, price, level)
        matrix, limit = jnp.concatenate([matrix, goal]), jnp.concatenate([limit, reserve])
        first = jnp.zeros_like(limit).at[: structure.rows].set(spared)
        matrix = jnp.concatenate([down(2 * first)[:, None], matrix], axis=1)
        limit += up(first)
        solved = solve_linear(Linear(jnp.zeros_like(matrix[0]).at[0].set(1), matrix, limit))
        spare = up((2 * up(solved.bound) - 1) * most)
        return _Slack(box.planes, solved.z[-structure.powers :], spare)

    def _goal(
        self, data: ProblemData, box: Relaxed, span: Array, price: Array, level: Array
    ) -> tuple[Array, Array]:
        """Return the rows and limits that keep the objective at γ, as in Remark 5.13 if fair."""
        weight, links = data.terms.weight, len(span)
        gain, earned = up(weight * span), weight * relaxation.least_rates(data)
        if self.examine.fair:
            rows = constant(-np.eye(links, links + len(box.low)), span) * gain[:, None]
            return rows, up(earned) - jnp.where(weight > 0, down(level), 0)
        cost = price * relaxation.costs(self.examine.structure, data)
        row = jnp.concatenate([-gain, down(cost * (box.high - box.low))])
        earned, paid = total(earned), total(cost * box.low)
        size = earned + paid + jnp.abs(level)
        allowance = relative_error(size, len(row)) * size + tiny(size) * (1 + price)
        return row[None], (earned - paid - level + allowance)[None]

    def _convex_slack(
        self,
        data: ProblemData,
        box: Relaxed,
        heard: Heard,
        price: Array,
        level: Array,
        epsilon: Array,
    ) -> _Slack:
        """Move each tangent towards the last solution, by steps that halve in the logarithm.

        Every round's bound is true, and the least one is kept.
        """
        reach = log1p(heard.span / (1 + heard.least))

        def step(_: Array, state: tuple[_Slack, Array, Array]) -> tuple[_Slack, Array, Array]:
            best, place, stride = state
            planes = heard.tangents(self.examine.structure, (1 + heard.least) * jnp.expm1(place))
            found = self._slack(data, box._replace(planes=planes), price, level, epsilon)
            wanted = log1p(times(heard.rise, found.z) / (1 + heard.least))
            place = jnp.clip(wanted, jnp.maximum(place - stride, 0), place + stride)
            kept = jax.tree.map(partial(jnp.where, found.spare < best.spare), found, best)
            return kept, place, stride / 2

        first = _Slack(box.planes, box.low, jnp.full_like(level, jnp.inf)), reach / 2, reach / 3
        found: _Slack = lax.fori_loop(0, _TANGENTS, step, first)[0]
        return found


def _bisection(low: Array, high: Array, x: Array, y: Array) -> tuple[Split, Array]:
    """Cut between x and y, on the edge along which they are furthest apart (Step 5).

    They meet only if the bound is exact, but tangents leave an error that only a smaller box mends.
    """
    apart = jnp.abs(x - y)
    adaptive, cuts = split_edge(low, high, (x + y) / 2, apart)
    halved, halves = split_edge(low, high, (low + high) / 2, high - low)
    cuts &= largest(apart) >= _CLOSE * largest(high - low)
    return jax.tree.map(lambda a, b: jnp.where(cuts, a, b), adaptive, halved), cuts | halves
