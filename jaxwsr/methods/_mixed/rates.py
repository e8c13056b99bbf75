"""A model with an objective, as a mixed monotonic program.

Every objective rises with the rates and falls with the powers. So over a box it is at most its
value at each link's highest rate and lowest power.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import TypeAlias

import jax.numpy as jnp
from jax import Array

from jaxwsr import _objectives
from jaxwsr._core.arithmetic import (
    down,
    largest,
    log,
    relative_error,
    smallest,
    times,
    tiny,
    total,
    up,
)
from jaxwsr.models._monotonic import Reach
from jaxwsr.models._problem import Data, Terms
from jaxwsr.models._system import RateKernel, Rates

# Takes the terms, the rates and the powers. Returns the value, and the size of its parts.
Formula: TypeAlias = Callable[[Terms, Array, Array], tuple[Array, Array]]


def _each(terms: Terms, rates: Array, power: Array) -> Array:
    worth: Array = terms.weight * rates
    return worth if terms.cost is None else worth / (1 + terms.cost * power)


def _sum(terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
    value = total(_each(terms, rates, power))
    return value, value


def _least(terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
    value = smallest(jnp.where(terms.weight > 0, _each(terms, rates, power), jnp.inf))
    return value, value


def _ratio(terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
    value = total(terms.weight * rates) / (1 + total(terms.cost * power))
    return value, 2 * value


def _priced(terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
    gain, expense = total(terms.weight * rates), total(terms.cost * power)
    return gain - expense, gain + expense


def _fair(terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
    logarithms = log(jnp.maximum(rates, tiny(rates)) / math.log(2))
    return total(terms.weight * logarithms), total(terms.weight * (1 + jnp.abs(logarithms)))


FORMULAS: dict[type, Formula] = {
    _objectives.SumRate: _sum,
    _objectives.SumEfficiency: _sum,
    _objectives.MinRate: _least,
    _objectives.MinEfficiency: _least,
    _objectives.GlobalEfficiency: _ratio,
    _objectives.PricedRate: _priced,
    _objectives.ProportionalFair: _fair,
}


@dataclasses.dataclass(frozen=True)
class RateProgram:
    """Maximise an objective of the class ``kind``, under budgets and minimum rates."""

    rates: RateKernel
    kind: type
    suspect = False

    def reach(self, data: Data, low: Array, high: Array) -> Reach:
        links = len(data.terms.weight)
        rates = self.rates(data.model, low, high)
        above, estimate, _ = rates
        bound, value = self.objective(data.terms, rates, low[:links], high[:links])

        excluded, met = jnp.zeros(bound.shape, bool), jnp.ones(bound.shape, bool)
        min_rate, budget = data.limits
        if min_rate is not None:
            excluded |= largest(above < down(min_rate))
            # A point keeps clear of a minimum by its rounding, so that the host will accept it.
            met = ~largest((min_rate > 0) & (2 * estimate - above < min_rate))
        if budget is not None:
            excluded |= largest(down(times(budget, low[:links]), links) > 1)
        return Reach(bound, value, excluded, met & ~excluded)

    def objective(self, terms: Terms, rates: Rates, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the bound and its estimate, given the limits of the powers."""
        formula = FORMULAS[self.kind]
        bound, size = formula(terms, rates.above, low)
        estimate, _ = formula(terms, rates.estimate, low)
        return bound + up(relative_error(bound, len(low) + 8) * size), estimate

    def propose(self, data: Data, x: Array) -> Array:
        """Scale the powers down until they keep the budgets."""
        if data.limits.budget is None:
            return x
        power, rest = jnp.split(x, [len(data.terms.weight)])
        load = jnp.maximum(largest(times(data.limits.budget, power)), 1)
        return jnp.concatenate([power / load, rest])
