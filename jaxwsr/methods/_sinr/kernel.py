"""Weeraddana's branch and bound: boxes of SINRs, judged by their corners."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import down, log1p, total, up
from jaxwsr._search.choice import first_largest, split_edge
from jaxwsr._search.protocol import Candidate, Mask, Split, Verdict
from jaxwsr.methods._sinr.boxes import Data, SinrBoxes, better, corners, middle_rate
from jaxwsr.methods._sinr.condense import condense
from jaxwsr.methods._sinr.least_power import least_power, raised, reach
from jaxwsr.methods._sinr.method import Bound, Branching, Incumbent, Sinr
from jaxwsr.methods._sinr.rate_function import RATE_ERROR, Rate
from jaxwsr.methods._sinr.system import SinrProblem

_PROGRAMS = 8


class SinrMethod(SinrBoxes):
    """The method ``"sinr"``, as the search sees it."""

    def __init__(self, problem: SinrProblem, settings: Sinr) -> None:
        super().__init__(problem)
        self.examine = _Examine(
            settings.bound, settings.incumbent, settings.branching, problem.rate
        )
        self._needs_float64 = problem.rate is not None
        self.runs_user_code = problem.rate is not None and problem.rate.of_one.runs_user_code

    def fits(self, dtype: np.dtype[Any]) -> Mask:
        # A user's function may call the device's own logarithm, whose float32 error is unknown.
        return super().fits(dtype) & (dtype == np.float64 or not self._needs_float64)


@dataclasses.dataclass(frozen=True)
class _Examine:
    """A box is empty if its lower corner is infeasible, and worth at most its upper corner."""

    bound: Bound
    incumbent: Incumbent
    branching: Branching
    rate: Rate | None

    def __call__(self, data: Data, box: Array, threshold: Array) -> Verdict:
        low, high = corners(box)
        least = least_power(data, low)
        highest, extra = reach(data, least, high)

        candidate = self._candidate(data, least.power)
        if self.incumbent != "basic":
            link = first_largest(self._rates(data, highest) - self._rates(data, low))
            candidate = self._candidate(data, raised(data, least, jnp.where(link, extra, 0)))
        if self.incumbent == "cgp":
            climbed = condense(data, least, high, candidate.x, _PROGRAMS)
            candidate = better(candidate, self._candidate(data, climbed))

        corner = highest if self.bound == "improved" else high
        bound, allowance = self._bound(data, corner)
        if self.branching == "rate":
            high = corner
        split, splittable = self._split(data, low, high)
        return Verdict(
            box=jnp.concatenate([low, high]),
            bound=jnp.where(least.infeasible, -jnp.inf, bound),
            rounding=jnp.where(splittable, data.rounding(bound, corner) + allowance, jnp.inf),
            split=split,
            candidate=Candidate(
                candidate.x, jnp.where(least.infeasible, -jnp.inf, candidate.value)
            ),
        )

    def _rates(self, data: Data, sinr: Array) -> Array:
        """Return the weighted rates."""
        rates: Array = log1p(sinr) if self.rate is None else self.rate(sinr) * math.log(2)
        weighted: Array = data.weight * rates
        return weighted

    def _candidate(self, data: Data, power: Array) -> Candidate:
        # Where a rate jumps, a claim must not rest on the last digit of an SINR.
        return Candidate(power, total(self._rates(data, down(data.sinr(power), len(power)))))

    def _bound(self, data: Data, corner: Array) -> tuple[Array, Array | float]:
        """Return the bound, and how much of it allows for the error of a user's function."""
        if self.rate is None:
            return data.corner_bound(corner), 0.0
        value = total(self._rates(data, corner))
        allowance = RATE_ERROR * (value + total(data.weight))
        return up(value + allowance, len(corner)), allowance

    def _split(self, data: Data, low: Array, high: Array) -> tuple[Split, Array]:
        if self.branching == "longest":
            return split_edge(low, high, (low + high) / 2, high - low)
        spread = self._rates(data, high) - self._rates(data, low)
        return split_edge(low, high, middle_rate(low, high), spread)
