"""A bound of second order for a network's sum of efficiencies, by the mean value theorem."""

import dataclasses
from collections.abc import Callable
from typing import cast

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, relative_error, times, total, transposed_times, up
from jaxwsr._objectives import Objective, SumEfficiency
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import FLOOR_AND_CAP, BranchAndBound, Run
from jaxwsr.methods._mixed.method import MixedKernels
from jaxwsr.methods._mixed.rates import RateProgram
from jaxwsr.methods._mixed.thrift import without_wasted_power
from jaxwsr.methods._planes.network import NetworkPlanes
from jaxwsr.methods._stalls import has_coupling_constraints, search_past_stalls
from jaxwsr.models._base import Model
from jaxwsr.models._monotonic import Reach
from jaxwsr.models._network.rate_bounds import mixed_rates
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._problem import NetworkProblem, ProblemData
from jaxwsr.models._program.evaluator import Program

# Times ``2 ** links``, the boxes that nearly every instance without a stall stays below.
_PATIENCE = 1024


@dataclasses.dataclass(frozen=True)
class SlopedProgram(RateProgram):
    """Takes the lesser of the corner bound and ``f(c) + Σ max slope (p - c)``, for a centre c."""

    def reach(self, data: ProblemData, low: Array, high: Array) -> Reach:
        corner, terms = super().reach(data, low, high), 2 * len(low) + 32
        gain_high, loss_high = _slope_parts(data, low, high, up)
        gain_low, loss_low = _slope_parts(data, high, low, down)
        rise = jnp.maximum(up(gain_high, terms) - down(loss_low, terms), 0)
        fall = jnp.maximum(up(loss_high, terms) - down(gain_low, terms), 0)
        # This centre makes the largest gains on its two sides equal.
        share = jnp.where(rise > 0, rise / (rise + fall), 0)
        centre = jnp.clip(low + share * (high - low), low, high)
        more = total(jnp.maximum(rise * (high - centre), fall * (centre - low)))
        there = super().reach(data, centre, centre)
        bound = (there.bound + up(more, len(low))) * (1 + relative_error(more))
        tighter = bound < corner.bound
        return corner._replace(
            bound=jnp.where(tighter, bound, corner.bound),
            estimate=jnp.where(tighter, there.estimate + more, corner.estimate),
        )


def _slope_parts(
    data: ProblemData, low: Array, high: Array, outward: Callable[[Array, int], Array]
) -> tuple[Array, Array]:
    """Return the most that a link's power gains and loses at the margin, over a box.

    It gains by its own rate, and loses by what it draws and by its interference. With the corners
    swapped and rounding turned ``outward`` the other way, these are the least. A rate at its cap
    has no slope.
    """
    direct, own, others = data.model.direct, data.model.own, data.model.cross
    weight, cost = data.terms
    quiet, noisy = 1 + times(others, low), 1 + times(others, high)
    drawn = 1 + cost * low
    worth = live = weight / drawn
    if data.model.sinr_cap is not None:
        at_other_end = direct * low / (noisy + own * low)
        live = jnp.where(at_other_end < outward(data.model.sinr_cap, len(low)), worth, 0)
    gain = live * (noisy / (noisy + own * low)) * (direct / (quiet + (own + direct) * low))
    sinr = direct * high / (quiet + own * high)
    price = live * (sinr / (1 + sinr)) / (quiet + own * low)
    rate = mixed_rates(data.model, low, high).estimate
    return gain, worth * rate * (cost / drawn) + transposed_times(others, price)


class Slopes(BranchAndBound[NetworkProblem]):
    _own_name = "slopes"
    _system, _objective = NetworkSystem, SumEfficiency
    _honours = FLOOR_AND_CAP

    def _pose(self, model: Model | Program, objective: Objective) -> NetworkProblem:
        given = super()._pose(model, objective)
        network = without_wasted_power(given.system.given, cast(SumEfficiency, given.objective))
        return super()._pose(network, objective)

    def _kernels(self, problem: NetworkProblem) -> MixedKernels:
        return MixedKernels(problem, SlopedProgram(mixed_rates, SumEfficiency))

    def _prove(self, problem: NetworkProblem, results: Results, run: Run) -> None:
        """Along a constraint that binds, this bound is only of first order, and planes are not."""
        network, quick = problem.system.given, self._kernels(problem)
        if has_coupling_constraints(problem) and NetworkPlanes._applies(network, problem.objective):
            search_past_stalls(quick, NetworkPlanes()._kernels(problem), results, run, _PATIENCE)
        else:
            run(quick, results)
