"""Weeraddana's branch and bound: boxes of SINRs, judged by their corners."""

import dataclasses
import math
from typing import Literal, TypeAlias

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, largest, log1p, total, up
from jaxwsr._search.protocol import Candidate, Split, Verdict
from jaxwsr.methods._picking import first_largest, split_edge
from jaxwsr.methods._sinr.boxes import corners, middle_rate, rounding_in, sinr_error, vertex_bound
from jaxwsr.methods._sinr.condense import condense
from jaxwsr.methods._sinr.least_power import least_power, raised, reach
from jaxwsr.methods._sinr.rate_function import RATE_ERROR, Rate
from jaxwsr.methods._sinr.topology import neediest, without_rivals
from jaxwsr.models._network.interference import sinr_at
from jaxwsr.models._network.scaled import Scaled

Bound: TypeAlias = Literal["basic", "improved"]
Incumbent: TypeAlias = Literal["basic", "improved", "cgp"]
Branching: TypeAlias = Literal["rate", "longest"]

_PROGRAMS = 8


@dataclasses.dataclass(frozen=True)
class ExamineCorners:
    """A box is empty if its lower corner is infeasible, and worth at most its upper corner."""

    bound: Bound
    incumbent: Incumbent
    branching: Branching
    rate: Rate | None

    def __call__(self, data: Scaled, box: Array, threshold: Array) -> Verdict:
        low, high = corners(box)
        high, clashes = without_rivals(data, low, high)
        plain = neediest(data, low)
        least = least_power(plain, low)
        highest, extra = reach(plain, least, high)
        empty = least.infeasible | clashes

        candidate = self._candidate(data, least.power)
        if self.incumbent != "basic":
            link = first_largest(self._rates(data, highest) - self._rates(data, low))
            lifted = self._candidate(data, raised(plain, least, jnp.where(link, extra, 0)))
            candidate = lifted if plain is data else candidate.or_better(_checked(data, lifted))
        if self.incumbent == "cgp":
            climbed = self._candidate(data, condense(plain, least, high, candidate.x, _PROGRAMS))
            candidate = candidate.or_better(climbed if plain is data else _checked(data, climbed))

        corner = highest if self.bound == "improved" else high
        bound, allowance = self._bound(data, corner)
        if self.branching == "rate":
            high = corner
        split, splittable = self._split(data, low, high)
        return Verdict(
            box=jnp.concatenate([low, high]),
            bound=jnp.where(empty, -jnp.inf, bound),
            rounding=jnp.where(splittable, rounding_in(data, bound, corner) + allowance, jnp.inf),
            split=split,
            candidate=candidate.unless(empty),
        )

    def _rates(self, data: Scaled, sinr: Array) -> Array:
        """Return the weighted rates."""
        rates: Array = log1p(sinr) if self.rate is None else self.rate(sinr) * math.log(2)
        weighted: Array = data.weight * rates
        return weighted

    def _candidate(self, data: Scaled, power: Array) -> Candidate:
        # Where a rate jumps, a claim must not rest on the last digit of an SINR.
        return Candidate(power, total(self._rates(data, down(sinr_at(data, power), len(power)))))

    def _bound(self, data: Scaled, corner: Array) -> tuple[Array, Array | float]:
        """Return the bound, and how much of it allows for the error of a user's function."""
        if self.rate is None:
            return vertex_bound(data, corner), 0.0
        value = total(self._rates(data, corner))
        allowance = RATE_ERROR * (value + total(data.weight))
        return up(value + allowance, len(corner)), allowance

    def _split(self, data: Scaled, low: Array, high: Array) -> tuple[Split, Array]:
        if self.branching == "longest":
            return split_edge(low, high, (low + high) / 2, high - low)
        spread = self._rates(data, high) - self._rates(data, low)
        return split_edge(low, high, middle_rate(low, high), spread)


def _checked(data: Scaled, found: Candidate) -> Candidate:
    """Drop a point at which a receiver that was left out misses its link's minimum rate."""
    short = sinr_at(data, found.x) < data.target * (1 - 2 * sinr_error(found.x))
    return found.unless(largest(short))
