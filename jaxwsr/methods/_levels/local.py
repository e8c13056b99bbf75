"""Good choices of levels, for any objective. The host confirms them."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import (
    at_least,
    down,
    largest,
    link_numbers,
    smallest,
    stored,
    times,
    tiny,
    total,
    up,
)
from jaxwsr._objectives import Objective
from jaxwsr._search.protocol import Candidate
from jaxwsr.methods._levels.box import Levelled
from jaxwsr.methods._picking import first_largest, picked
from jaxwsr.models._network.rate_bounds import mixed_rates
from jaxwsr.models._problem import ProblemData

_SWEEPS = 2


class Judged(NamedTuple):
    """Powers, their value, and the sum of the shares by which they surely miss constraints."""

    power: Array
    value: Array
    shortfall: Array

    def candidate(self) -> Candidate:
        return Candidate(self.power, self.value).unless(self.shortfall > 0)


def judged(kind: type[Objective], data: ProblemData, power: Array) -> Judged:
    """Evaluate powers. Levels often meet a constraint exactly, so a close call is the host's."""
    rates, (min_rate, budget, _, sums) = mixed_rates(data.model, power, power), data.limits
    value, _ = kind._formula(data.terms, rates.estimate, power)
    shortfall = jnp.zeros_like(value)
    if kind._needs_every_rate:
        shortfall += total(1.0 * ((power == 0) & (data.terms.weight > 0)))
    if min_rate is not None:
        shortfall += total(at_least(down(min_rate) - rates.above, 0) / (min_rate + tiny(power)))
    if sums is not None:
        shares, least = sums
        most = up(times(shares, rates.above), len(power))
        shortfall += total(at_least(down(least) - most, 0) / (least + tiny(power)))
    if budget is not None:
        shortfall += total(at_least(down(times(budget, power), len(power)) - 1, 0))
    return Judged(power, value, shortfall)


@dataclasses.dataclass(frozen=True)
class LinkByLink:
    """Give each link in turn its best level. Coming closer to the constraints goes first."""

    kind: type[Objective]

    def __call__(self, data: Levelled, start: Array) -> Candidate:
        problem, levels = data

        def turn(number: Array, best: Judged) -> Judged:
            points = jnp.where(link_numbers(start) == number % len(start), levels, best.power)
            each = stored(jax.vmap(lambda x: judged(self.kind, problem, x))(stored(points)))
            closest = each.shortfall == smallest(each.shortfall)
            chosen = first_largest(jnp.where(closest, jnp.fmax(each.value, -1e37), -jnp.inf))
            return Judged(*(picked(chosen, field) for field in each))

        # Any power above a level stands for the next.
        power = smallest(jnp.where(levels >= down(start), levels, largest(levels)))
        first = Judged(power, start[0], start[0])
        best: Judged = lax.fori_loop(0, _SWEEPS * len(start), turn, first)
        return best.candidate()
