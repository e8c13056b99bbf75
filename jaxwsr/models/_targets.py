"""The least point that meets rate targets, or a proof that no point does. All in float64.

Targets ask for ``x >= T(x)``, where the need T rises and, above any point, stays over its tangent
there. Suppose that every solution lies above l, that ``T(l) > l``, and that the tangent at l
exceeds z at some ``z >= l``. Then ``T(q) > q`` all along the line from l to z, so no solution can
be the first to touch that line: every solution lies above z too. Newton's method for slightly
eased targets finds such points, each is checked, and one that breaks a limit proves infeasibility.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxwsr._search.protocol import Floats, Indices, Mask
from jaxwsr.models._network import feasibility
from jaxwsr.models._network.repair import EPS
from jaxwsr.models._system import Convex

_MOST_STEPS = 100
# After a Newton step of this relative size, the next would be lost in rounding.
_CONVERGED = 1e-8


class Demand(NamedTuple):
    """Each link must get ``max(floor, base + slope x)`` nat. The slope is 0 where the base is."""

    floor: Floats
    base: Floats
    slope: Floats


@np.errstate(all="ignore")
def least_point(system: Convex, data: Any, budget: Any, demand: Demand) -> tuple[Floats, Mask]:
    """Return a point below all that meet the demand, and mark where provably none do."""
    x = np.zeros_like(demand.base)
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
        step = _newton_step(kept[..., None] * jacobian, np.maximum(kept * need - low, 0))
        high = low + step
        tangent = need + np.einsum("nij,nj->ni", jacobian, high - low)
        holds = ((tangent > high * (1 + rounding)) | (high == 0)).all(1)
        # Where Newton's step fails the check, a plain step to the need is true without one.
        x[rows] = np.where(holds[:, None], high, np.fmax(low, kept * np.minimum(need, 2)))
        ease[rows[~holds]] *= 64
        refuted[rows] = (load(shares, x[rows]) > 1 + rounding) | (need > 2).any(1)
        settled = np.where(holds, (step <= _CONVERGED * high).all(1), ease[rows, 0] > 0.01)
        rows = rows[~(refuted[rows] | settled)]
        if not len(rows):
            break
    return x, refuted


def load(budget: Any, x: Floats) -> Floats:
    """Return the largest share that a point uses of any limit or budget."""
    used: Floats = x.max(1)
    return used if budget is None else np.maximum(used, np.einsum("nrk,nk->nr", budget, x).max(1))


def select(tree: Any, rows: Indices | Mask) -> Any:
    """Keep these instances of every array."""
    return jax.tree.map(lambda column: column[rows], tree)


def _newton_step(coupling: Floats, shortfall: Floats) -> Floats:
    """Solve ``d = B d + v``. If B grows along a ray instead, follow that past every limit."""
    system = feasibility.augmented(coupling, shortfall)
    for link in range(shortfall.shape[1]):
        system, _ = feasibility.eliminate(system, link)
    step = system[..., -1]
    ray = np.maximum(-step, 0)
    length = ray.max(1, keepdims=True)
    taken: Floats = np.where(length > 0, 2 * ray / length, step)
    return taken
