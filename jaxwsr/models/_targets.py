"""The least point that meets rate targets, or a proof that no point does. All in float64.

Targets ask for ``x >= T(x)``, where the need T rises and, above any point, stays over its tangent
there. Suppose that every solution lies above l, that ``T(l) > l``, and that the tangent at l
exceeds z at some ``z >= l``. Then ``T(q) > q`` all along the line from l to z, so no solution can
be the first to touch that line: every solution lies above z too. Newton's method for slightly
eased targets finds such points, each is checked, and one that breaks a limit proves infeasibility.
"""

from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import EPS, Floats, Indices, Mask, below, select
from jaxwsr._core.coupled import solve_coupled
from jaxwsr._search.protocol import Data
from jaxwsr.models._limits import load_of
from jaxwsr.models._system import ConvexSystem, Given

_MOST_STEPS = 100
# After a Newton step of this relative size, the next would be lost in rounding.
_CONVERGED = 1e-8


class Demand(NamedTuple):
    """Each link must get ``max(floor, base + slope x)`` nat. The slope is 0 where the base is."""

    floor: Floats
    base: Floats
    slope: Floats


@np.errstate(all="ignore")
def least_point(
    system: ConvexSystem[Given, Data],
    data: Data,
    budget: Floats | None,
    demand: Demand,
    least: Floats | None = None,
) -> tuple[Floats, Mask]:
    """Return a point below all that meet the demand, and mark where provably none do.

    No variable may be below ``least``. One that needs no more stays out of Newton's step.
    """
    x = np.zeros_like(demand.base) if least is None else below(least)
    moves = np.full(x.shape, least is None)
    # An exponential magnifies the rounding of a rate by as much as the rate.
    rounding = 2 * (system.links + 1024) * EPS
    ease = np.full((len(x), 1), 4 * rounding)
    refuted = np.zeros(len(x), bool)
    rows: Indices = np.arange(len(x))
    for _ in range(_MOST_STEPS):
        part, shares, (floor, base, slope) = select((data, budget, demand), rows)
        low, kept = x[rows], 1 - ease[rows]
        rate = base + slope * low
        need, jacobian = system.needs(part, low, np.maximum(rate, floor), slope * (rate >= floor))
        moves[rows] |= kept * need > low
        coupling = (kept * moves[rows])[..., None] * jacobian
        step = _newton_step(coupling, np.maximum(kept * need - low, 0)) * moves[rows]
        high = low + step
        tangent = need + np.einsum("nij,nj->ni", jacobian, high - low)
        holds = ((tangent > high * (1 + rounding)) | (high == 0) | ~moves[rows]).all(1)
        # Where Newton's step fails the check, a plain step to the need is true without one.
        x[rows] = np.where(holds[:, None], high, np.fmax(low, kept * np.minimum(need, 2)))
        ease[rows[~holds]] *= 64
        refuted[rows] = (load_of(shares, x[rows]) > 1 + rounding) | (need > 2).any(1)
        settled = np.where(holds, (step <= _CONVERGED * high).all(1), ease[rows, 0] > 0.01)
        rows = rows[~(refuted[rows] | settled)]
        if not len(rows):
            break
    return x, refuted


def _newton_step(coupling: Floats, shortfall: Floats) -> Floats:
    """Solve ``d = B d + v``. If B grows along a ray instead, follow that past every limit."""
    step, _ = solve_coupled(coupling, shortfall)
    ray = np.maximum(-step, 0)
    length = ray.max(1, keepdims=True)
    taken: Floats = np.where(length > 0, 2 * ray / length, step)
    return taken
