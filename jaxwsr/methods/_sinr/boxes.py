"""What the methods that branch on SINRs share. A box is the lowest SINRs, then the highest."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import largest, log1p, relative_error, times, total, up
from jaxwsr._search.protocol import Candidate, Floats, Indices, Mask
from jaxwsr.methods._sinr.system import SinrProblem
from jaxwsr.models._network.repair import EPS
from jaxwsr.models._network.scaled import LARGEST, floored, negligible_dropped


class Data(NamedTuple):
    """An instance, in the units of `jaxwsr.models._network.scaled.Scaled`.

    Attributes:
        direct: ``[link]``.
        cross: ``[rx, tx]``.
        weight: ``[link]``.
        budget: ``[row, link]``, or None.
        floor: ``[link]``, at most the least SINR that the minimum rate allows.
        ceiling: ``[link]``, at least the highest SINR that counts.
    """

    direct: Any
    cross: Any
    weight: Any
    budget: Any
    floor: Any
    ceiling: Any

    def interference(self, power: Array) -> Array:
        return 1 + times(self.cross, power)

    def sinr(self, power: Array) -> Array:
        return jnp.minimum(self.direct * power / self.interference(power), self.ceiling)

    def loads(self, power: Array) -> Array:
        """Return the share that is used of each link's limit, and then of each budget."""
        if self.budget is None:
            return power
        return jnp.concatenate([power, times(self.budget, power)])

    def filled(self, power: Array) -> Array:
        """Scale all powers until the first limit or budget is just met."""
        load: Array = largest(self.loads(power))
        return power / jnp.where(load > 0, load, 1)

    def candidate(self, power: Array) -> Candidate:
        return Candidate(power, total(self.weight * log1p(self.sinr(power))))

    def corner_bound(self, high: Array) -> Array:
        """Bound the sum rate at all SINRs up to ``high``."""
        return up(total(self.weight * log1p(high)), len(high) + 16)

    def rounding(self, bound: Array, high: Array) -> Array:
        """Estimate the share of rounding in a sum-rate bound that rests on a feasibility check."""
        slope = total(self.weight * jnp.minimum(high, 1))
        return jnp.abs(bound) * relative_error(high, len(high) + 16) + slope * sinr_error(high)


def sinr_error(like: Array) -> float:
    """Return the relative distance from the boundary at which SINRs may be misjudged feasible."""
    return (len(like) + 4) * relative_error(like)


def corners(box: Array) -> tuple[Array, Array]:
    return box[: len(box) // 2], box[len(box) // 2 :]


def middle_rate(low: Array, high: Array) -> Array:
    """Return the SINR whose Shannon rate lies halfway, accurately for small SINRs too."""
    return low + (high - low) / (1 + jnp.sqrt((1 + high) / (1 + low)))


def better(first: Candidate, second: Candidate) -> Candidate:
    """Return the better of two candidates, and the first if the second is NaN."""
    gains = second.value > first.value
    return Candidate._make(jnp.where(gains, b, a) for a, b in zip(first, second, strict=True))


class SinrBoxes:
    """All of a `Method` but ``examine``, for a search from the one box of all possible SINRs.

    As in the papers, no local search comes first.
    """

    oldest_first = runs_user_code = False

    def __init__(self, problem: SinrProblem) -> None:
        self._problem = problem
        self.width = 2 * problem.links

    def fits(self, dtype: np.dtype[Any]) -> Mask:
        return self._problem.largest_gain <= LARGEST[dtype.name]

    def load(self, index: Indices, dtype: np.dtype[Any]) -> Data:
        scaled = self._problem.scaled(index)
        margin = 16 * np.finfo(dtype).eps
        target = np.zeros_like(scaled.direct) if scaled.target is None else scaled.target
        floor = target * (1 - margin - 16 * EPS * np.log1p(target))
        ceiling = floored(self._problem.highest_sinr(index), dtype) * scaled.limit
        data = Data(
            direct=floored(scaled.direct, dtype),
            cross=scaled.cross,
            weight=np.where(scaled.weight > 0, floored(scaled.weight, dtype), 0),
            budget=scaled.budget,
            floor=negligible_dropped(floor, dtype),
            ceiling=ceiling * (1 + margin),
        )
        loaded: Data = jax.tree.map(lambda x: x.astype(dtype), data)
        return loaded

    def starts(self) -> Floats:
        return np.zeros((1, self._problem.links))

    def roots(self, data: Data, x: Floats) -> tuple[Indices, Floats]:
        return np.arange(len(x)), np.hstack([data.floor, np.maximum(data.floor, data.ceiling)])

    @staticmethod
    def improve(data: Data, x: Array) -> Candidate:
        return Candidate(x, jnp.full_like(x[0], -jnp.inf))
