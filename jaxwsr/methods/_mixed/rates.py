"""A model with an objective, as a mixed monotonic program.

Every objective rises with the rates and falls with the powers. So over a box it is at most its
value at each link's highest rate and lowest power.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, largest, relative_error, times, up
from jaxwsr._objectives import Objective
from jaxwsr._objectives.base import Terms
from jaxwsr.models._monotonic import Reach
from jaxwsr.models._network.interference import within_budgets
from jaxwsr.models._problem import ProblemData
from jaxwsr.models._system import Rates


@dataclasses.dataclass(frozen=True)
class RateProgram:
    """Maximise an objective of the class ``kind``, under budgets and minimum rates."""

    rates: Callable[[Any, Array, Array], Rates]
    kind: type[Objective]
    suspect = False

    def reach(self, data: ProblemData, low: Array, high: Array) -> Reach:
        links = len(data.terms.weight)
        rates = self.rates(data.model, low, high)
        above, estimate, _ = rates
        bound, value = self.objective(data.terms, rates, low[:links], high[:links])

        excluded, met = jnp.zeros(bound.shape, bool), jnp.ones(bound.shape, bool)
        min_rate, budget, _, sums = data.limits
        if min_rate is not None:
            excluded |= largest(above < down(min_rate))
            # A point keeps clear of a minimum by its rounding, so that the host will accept it.
            met = ~largest((min_rate > 0) & (2 * estimate - above < min_rate))
        if sums is not None:
            shares, least = sums
            most, found = up(times(shares, above), links), times(shares, estimate)
            excluded |= largest(most < down(least))
            met &= ~largest((least > 0) & (2 * found - most < least))
        if budget is not None:
            excluded |= largest(down(times(budget, low[:links]), links) > 1)
        return Reach(bound, value, excluded, met & ~excluded)

    def objective(self, terms: Terms, rates: Rates, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the bound and its estimate, given the limits of the powers."""
        formula = self.kind._formula
        bound, size = formula(terms, rates.above, low)
        estimate, _ = formula(terms, rates.estimate, low)
        return bound + up(relative_error(bound, len(low) + 8) * size), estimate

    def propose(self, data: ProblemData, x: Array) -> Array:
        """Raise the powers to their floor, and scale them down until they keep the budgets."""
        _, budget, floor, _ = data.limits
        if budget is None and floor is None:
            return x
        power, rest = jnp.split(x, [len(data.terms.weight)])
        return jnp.concatenate([within_budgets(budget, power, floor), rest])
