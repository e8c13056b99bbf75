"""A user's differences of rising functions, in canonical form (Matthiesen 2019, Section 4.1).

A function whose x and y meet only in sums has ``F(x, x) = F(x, c) + F(c, x) - F(c, c)``, for the
centre c of the first box. One auxiliary variable z stands for the objective's falling part, under
``z <= F(c, x)``. Another, t, stands for the sum of the falling parts of the constraints that have
both kinds, under ``t >= Σ G(c, x)``. Each of those constraints then rises::

    G_i(x, c) - G_i(c, c) - Σ_j≠i G_j(c, x) + t <= 0

Both variables run from their values at the upper corner to those at the lower one.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import relative_error, tiny
from jaxwsr._core.arrays import EPS, Dtype, Floats, Indices, Mask
from jaxwsr._core.checks import Numbers
from jaxwsr.methods._polyblock.lifted import LiftedKernels
from jaxwsr.models._program.functions import ProgramData, TracedProgram
from jaxwsr.models._program.intervals import Interval
from jaxwsr.models._program.problem import ProgramProblem

_CENTRE = 0.5


class AnchoredData(NamedTuple):
    """The fields of a `ProgramData`, and what the transformation adds.

    Attributes:
        centre: Each output at ``(c, c)``.
        ends: ``[2, auxiliary]``, the least and the most of each auxiliary variable.
    """

    top: Numbers
    lower: Interval
    upper: Interval
    given: tuple[Any, ...]
    centre: Interval
    ends: Numbers

    @property
    def plain(self) -> ProgramData:
        return ProgramData(self.top, self.lower, self.upper, self.given)


@dataclasses.dataclass(frozen=True)
class CanonicalDifferences:
    """The device's side.

    Attributes:
        objective: Whether the objective has a falling part, and so there is a z.
        constraints: The outputs that t serves. There is no t without any.
    """

    program: TracedProgram
    objective: bool
    constraints: tuple[int, ...]

    @property
    def auxiliary(self) -> int:
        return self.objective + bool(self.constraints)

    def excludes(self, data: AnchoredData, low: Array, high: Array) -> Array:
        return jax.vmap(self._excludes, -1)(data, low, high)

    def bound(self, data: AnchoredData, vertex: Array) -> tuple[Array, Array]:
        return jax.vmap(self._bound, -1)(data, vertex)

    def _excludes(self, data: AnchoredData, low: Array, high: Array) -> Array:
        (low, (least, _)), (high, (_, most)) = _parts(data, low), _parts(data, high)
        centre = jnp.full_like(low, _CENTRE)
        # The objective reads the upper corner as x, and the constraints read it as y.
        corners = jnp.stack([low, low, centre, centre]), jnp.stack([high, centre, low, high])
        found = jax.vmap(self.program.corners, (None, 0, 0))(data.plain, *corners)
        lifted = np.isin(np.arange(len(data.centre.low)), (0, *self.constraints))
        excluded = ((found.low[0] > 0) & ~lifted).any()
        if self.objective:
            excluded |= least[0] > found.high[1, 0]
        if self.constraints:
            rows = np.array(self.constraints, np.int32)
            rising, falling = found.low[1, rows], found.high[2, rows]
            fixed, at_vertex = data.centre.high[rows], found.low[3, rows]
            size = jnp.abs(rising) + jnp.abs(fixed) + jnp.abs(falling).sum() + jnp.abs(least[-1])
            side = rising - fixed - (falling.sum() - falling) + least[-1]
            excluded |= (side > _allowance(size, len(rows))).any()
            size = jnp.abs(at_vertex).sum() + jnp.abs(most[-1])
            excluded |= at_vertex.sum() - most[-1] > _allowance(size, len(rows))
        return excluded

    def _bound(self, data: AnchoredData, vertex: Array) -> tuple[Array, Array]:
        x, (least, most) = _parts(data, vertex)
        # An objective that was seen to ignore y is not trusted to.
        y = jnp.full_like(x, _CENTRE * self.objective)
        value, _, high = (each[0] for each in self.program.corners(data.plain, y, x))
        if not self.objective:
            return high, jnp.zeros_like(high)
        centre = data.centre.low[0]
        allowance = _allowance(jnp.abs(high) + jnp.abs(most[0]) + jnp.abs(centre), 0)
        doubt = (high - value) + (data.centre.high[0] - centre) + (most[0] - least[0])
        return high + most[0] - centre + allowance, 2 * doubt + allowance


def _parts(data: AnchoredData, corner: Array) -> tuple[Array, tuple[Array, Array]]:
    """Return the program's own variables, and limits on the values of the auxiliary ones."""
    (own, share), (first, last) = jnp.split(corner, [len(data.top)]), data.ends
    value = first * (1 - share) + last * share
    allowance = _allowance(jnp.abs(first) + jnp.abs(last), 0)
    return own, (value - allowance, value + allowance)


def _allowance(size: Array, terms: int) -> Array:
    return relative_error(size, terms) * size + tiny(size)


class DifferenceKernels(LiftedKernels):
    """``lifted`` marks the outputs that need an auxiliary variable, which must be separable."""

    def __init__(self, problem: ProgramProblem, lifted: Mask) -> None:
        constraints = tuple(int(n) for n in np.flatnonzero(lifted) if n)
        super().__init__(
            problem, CanonicalDifferences(problem.program, bool(lifted[0]), constraints)
        )
        self._evaluator, self._lifted = problem.evaluator, lifted
        self._groups = [rows for rows in ([0] if lifted[0] else [], list(constraints)) if rows]

    def load(self, index: Indices, dtype: Dtype) -> AnchoredData:
        centre, at_lower, at_upper = (self._falling(index, share) for share in (_CENTRE, 0, 1))
        first, last = self._summed(at_upper[1], -1), self._summed(at_lower[2], 1)
        value, low, high = (Interval.around(each, dtype) for each in centre)
        ends = np.stack([Interval.around(first, dtype).low, Interval.around(last, dtype).high], 1)
        anchors = Interval(value.value, low.low, high.high), ends
        return AnchoredData._make([*self._evaluator.load(index, dtype), *anchors])

    def _falling(self, index: Indices, share: float) -> Floats:
        """Return each output and its limits, with x at the centre and y at this share."""
        centre, y = (np.full((len(index), self._evaluator.variables), s) for s in (_CENTRE, share))
        objective, others = (
            self._evaluator.corners(index, *box) for box in ((y, centre), (centre, y))
        )
        found: Floats = np.concatenate([objective[..., :1], others[..., 1:]], axis=2)
        for row, output in np.argwhere(~np.isfinite(found).all(0) & self._lifted)[:1]:
            box = (centre[row], y[row]) if output else (y[row], centre[row])
            raise ValueError(
                f"{self._evaluator.call(index[row], output, *box)} is infinite"
                f"{self._evaluator.instance(index[row])}, so method 'polyblock' does not apply; "
                "narrow lower and upper, or use method 'auto'"
            )
        return found

    def _summed(self, outputs: Floats, outward: int) -> Floats:
        """Add up each auxiliary variable's outputs, and round outward."""
        parts = (outputs[:, rows] for rows in self._groups)
        sums = [x.sum(1) + outward * x.shape[1] * EPS * np.abs(x).sum(1) for x in parts]
        return np.stack(sums, axis=1)
