"""What the methods that branch on SINRs share. A box is the lowest SINRs, then the highest."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import largest, log1p, relative_error, total, up
from jaxwsr._core.arrays import EPS, Dtype, Indices, rounded_to
from jaxwsr._search.protocol import Candidate, FirstBoxes, Kernels, Verdict
from jaxwsr.methods._sinr.system import SinrProblem
from jaxwsr.models._network.interference import loads_at, sum_rate
from jaxwsr.models._network.scaled import Scaled, floored, negligible_dropped


def filled(data: Scaled, power: Array) -> Array:
    """Scale all powers until the first limit or budget is just met."""
    load: Array = largest(loads_at(data, power))
    return power / jnp.where(load > 0, load, 1)


def rated(data: Scaled, power: Array) -> Candidate:
    return Candidate(power, sum_rate(data, power))


def vertex_bound(data: Scaled, high: Array) -> Array:
    """Bound the sum rate at all SINRs up to ``high``."""
    return up(total(data.weight * log1p(high)), len(high) + 16)


def rounding_in(data: Scaled, bound: Array, high: Array) -> Array:
    """Estimate the share of rounding in a sum-rate bound that rests on a feasibility check."""
    slope = total(data.weight * jnp.minimum(high, 1))
    return jnp.abs(bound) * relative_error(high, len(high) + 16) + slope * sinr_error(high)


def sinr_error(like: Array) -> float:
    """Return the relative distance from the boundary at which SINRs may be misjudged feasible."""
    return (len(like) + 4) * relative_error(like)


def corners(box: Array) -> tuple[Array, Array]:
    return box[: len(box) // 2], box[len(box) // 2 :]


def middle_rate(low: Array, high: Array) -> Array:
    """Return the SINR whose Shannon rate lies halfway, accurately for small SINRs too."""
    return low + (high - low) / (1 + jnp.sqrt((1 + high) / (1 + low)))


def first_box(data: Scaled, x: Array) -> FirstBoxes:
    return FirstBoxes(jnp.concatenate([data.target, jnp.maximum(data.target, data.sinr_cap)]))


class SinrKernels(Kernels[Scaled]):
    """A search from the one box of all possible SINRs. As in the papers, no local one comes first.

    In its data, ``target`` is at most the least SINR that the minimum rate allows.
    """

    def __init__(
        self, problem: SinrProblem, examine: Callable[[Scaled, Array, Array], Verdict]
    ) -> None:
        self._problem, self.examine, self.width = problem, examine, 2 * problem.links
        self.first_boxes = first_box

    def load(self, index: Indices, dtype: Dtype) -> Scaled:
        system, (weight, _) = self._problem.system, self._problem.terms(index)
        scaled, margin = system.scaled(index), 16 * np.finfo(dtype).eps
        target = np.zeros_like(scaled.direct) if scaled.target is None else scaled.target
        data = Scaled(
            direct=floored(scaled.direct, dtype),
            cross=scaled.cross,
            weight=np.where(weight > 0, floored(weight, dtype), 0),
            budget=scaled.budget,
            target=negligible_dropped(target * (1 - margin - 16 * EPS * np.log1p(target)), dtype),
            rivals=scaled.rivals,
            receivers=scaled.receivers,
            sinr_cap=floored(system.highest_sinr(index), dtype) * scaled.limit * (1 + margin),
        )
        return rounded_to(dtype, data)
