"""A network's sum rate in canonical form, over the powers (Matthiesen et al. 2020, IV-A).

The sum rate is ``heard(p) - unwanted(p)``, two weighted sums of logarithms that both rise. A share
s stands for the second: maximise ``heard(p) - (1 - s) U`` subject to ``unwanted(p) <= (1 - s) U``,
where U is ``unwanted`` at full power.
"""

import dataclasses

from jax import Array

from jaxwsr._core.arithmetic import down, log1p, relative_error, times, total, up
from jaxwsr._objectives import SumRate
from jaxwsr.methods._mixed.rates import RateProgram
from jaxwsr.models._network.rate_bounds import mixed_rates
from jaxwsr.models._problem import ProblemData


@dataclasses.dataclass(frozen=True)
class CanonicalSumRate:
    """Budgets and minimum rates exclude a box as they do in the mixed monotonic methods."""

    auxiliary = 1

    def excludes(self, data: ProblemData, low: Array, high: Array) -> Array:
        roundings = 2 * len(low) + 16
        allowed = up((1 - low[-1]) * _logarithms(data, data.top, 0), roundings)
        broken = RateProgram(mixed_rates, SumRate).reach(data, low[:-1], high[:-1]).excluded
        return broken | (down(_logarithms(data, low[:-1], 0), roundings) > allowed)

    def bound(self, data: ProblemData, vertex: Array) -> tuple[Array, Array]:
        roundings = 2 * len(vertex) + 16
        heard, most = (
            _logarithms(data, vertex[:-1], data.model.direct),
            _logarithms(data, data.top, 0),
        )
        bound = up(heard, roundings) - down((1 - vertex[-1]) * most, roundings)
        return bound, 2 * relative_error(bound, roundings) * (heard + most)


def _logarithms(data: ProblemData, power: Array, direct: Array | int) -> Array:
    """Return the weighted sum of ``log(1 + interference + direct power)``."""
    gains = data.model
    return total(
        data.terms.weight * log1p((direct + gains.own) * power + times(gains.cross, power))
    )
