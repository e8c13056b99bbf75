"""Successive incumbent transcending for rate regions.

A point is essential if ``A @ rates <= max(M @ capacities - ε, 0)``. The thesis has no floor of 0,
so there a single link without power or gain would leave no essential point at all.
"""

import dataclasses
import math

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, log1p, stored, times, up
from jaxwsr._search.protocol import Verdict
from jaxwsr.methods._rate_region import relaxation
from jaxwsr.methods._rate_region.method import ExamineRegion
from jaxwsr.methods._rate_region.relaxation import Relaxed
from jaxwsr.methods._rate_region.sums import combine
from jaxwsr.models._problem import ProblemData
from jaxwsr.models._regions.structure import Structure
from jaxwsr.models._regions.system import ScaledRegion


@dataclasses.dataclass(frozen=True)
class RegionJudge:
    """Examine a box as the default does, and bound it again under the tightened constraints.

    Both bounds are for the same box, so it is only ever ε that sets a box aside.
    """

    examine: ExamineRegion

    def __call__(
        self, data: ProblemData, row: Array, threshold: Array, epsilon: Array
    ) -> tuple[Verdict, Array]:
        structure = self.examine.structure
        box, _, _ = self.examine.relax(data, row)
        box = tightened(structure, data.model, box, epsilon)

        price, level = self.examine.terms_at(data, threshold)
        best = self.examine.best(data, box, price)
        aside = relaxation.is_empty(structure, data, box) | (best.solved.bound < level)
        if data.limits.min_rate is not None:
            aside |= relaxation.safest(structure, data, box)[1].bound < 1
        return self.examine(data, row, threshold), aside


def tightened(structure: Structure, gains: ScaledRegion, box: Relaxed, epsilon: Array) -> Relaxed:
    """Lower each constraint's planes by ε bit, or by its least right side if that is less."""
    powers = structure.powers
    signal = down(times(gains.signal, box.low), powers)
    sinr = down(signal / up(1 + times(gains.interference, box.high), powers))
    least = combine(structure.capacity_sums, log1p(sinr))
    drop = down(jnp.minimum(least, epsilon * math.log(2)), structure.addends + 16)
    planes = box.planes
    lowered = planes._replace(base=up(planes.base) - drop, corner=up(planes.corner) - drop)
    return box._replace(planes=stored(lowered))
