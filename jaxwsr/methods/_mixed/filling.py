"""Efficiencies of models whose SINRs are proportional to their links' own powers.

The corner bound gives a link its highest rate for its lowest power. Here one power serves for both.
With the interference at its least, a rate is concave in that power, and so below its tangent at any
point q. For a price λ of at least the efficiency at q, the efficiency is then at most λ plus the
most that the tangent gains over λ times the cost, divided by the least that is drawn.
"""

import dataclasses
from typing import Any, cast

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, log1p, relative_error, tiny, up
from jaxwsr._objectives.base import Terms
from jaxwsr._objectives.efficiency import Efficiency
from jaxwsr.methods._base import BranchAndBound
from jaxwsr.methods._mixed.method import MixedKernels
from jaxwsr.methods._mixed.rates import RateProgram
from jaxwsr.models._antennas.base import AntennaSystem
from jaxwsr.models._problem import ModelProblem
from jaxwsr.models._system import Rates

_FILLINGS = 3


@dataclasses.dataclass(frozen=True)
class FilledProgram(RateProgram):
    """Takes the lesser of the corner bound and the bound by water-filling."""

    kind: type[Efficiency]

    def objective(self, terms: Terms, rates: Rates, low: Array, high: Array) -> tuple[Array, Array]:
        corner, estimate = super().objective(terms, rates, low, high)
        (weight, cost), count = terms, len(low) + 16
        gain = rates.sinr / jnp.where(high > 0, high, 1)
        pooled = self.kind._pooled

        def efficiency(power: Array) -> Array:
            return pooled(weight * log1p(gain * power)) / (1 + pooled(cost * power))

        power = (low + high) / 2
        for _ in range(_FILLINGS):
            level = weight / (efficiency(power) * cost + tiny(low)) - 1 / (gain + tiny(low))
            power = jnp.clip(level, low, high)

        price = up(efficiency(power), 2 * count)
        slope, charge = weight * gain / (1 + gain * power), price * cost
        rise = (up(slope, 16) - down(charge)) * (high - power)
        fall = (up(charge) - down(slope, 16)) * (power - low)
        each = price + pooled(jnp.maximum(rise, fall)) / (1 + pooled(cost * low))
        bound = up(self.kind._across(terms, each), 2 * count)
        # A point keeps the corner's estimate as its value. A box's only tells its rounding.
        tighter = (bound < corner) & (bound < estimate)
        lowered = bound * (1 - relative_error(bound, 4 * count))
        return jnp.where(tighter, bound, corner), jnp.where(tighter, lowered, estimate)


class WaterFilling(BranchAndBound[ModelProblem[AntennaSystem[Any]]]):
    _own_name = "water-filling"
    _system, _objective = AntennaSystem, Efficiency

    def _kernels(self, problem: ModelProblem[AntennaSystem[Any]]) -> MixedKernels:
        kind = cast(type[Efficiency], type(problem.objective))
        return MixedKernels(problem, FilledProgram(problem.system.rates_over, kind))
