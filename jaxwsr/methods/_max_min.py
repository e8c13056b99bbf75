"""The largest least rate or efficiency, by bisection on feasibility checks.

A value t is within reach just when every link can get ``t (1 + cost x) / weight`` nat. Each check
either proves that it is not, which lowers the bound to t, or gives a point worth about t.
"""

import math

import numpy as np

from jaxwsr._core.arrays import FLOAT64, MARGIN, Indices, select
from jaxwsr._objectives import MinEfficiency, MinRate
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import ANY_TOPOLOGY, FLOOR_AND_CAP, Method, Run
from jaxwsr.models._limits import load_of
from jaxwsr.models._problem import ConvexProblem
from jaxwsr.models._system import ConvexSystem
from jaxwsr.models._targets import Demand, least_point


class MaxMin(Method[ConvexProblem]):
    """Works on the host. Each feasibility check counts as a box."""

    _own_name = "max-min"
    _system, _objective = ConvexSystem, MinRate | MinEfficiency
    _honours = FLOOR_AND_CAP | ANY_TOPOLOGY

    def _prove(self, problem: ConvexProblem, results: Results, run: Run) -> None:
        # If one link with a weight blocks another, one of the two has no rate.
        system = problem.system
        results.tighten(np.flatnonzero((system.shut_out() & (system.weights > 0)).any(1)), 0)
        for page in problem.system.pages():
            if len(index := page[results.may_go_on(page)]):
                _bisect(problem, results, index)


def _bisect(problem: ConvexProblem, results: Results, index: Indices) -> None:
    data = problem.load(index, FLOAT64)
    while len(index):
        bound, value = results.bound[index], np.maximum(results.value[index], 0)
        trial = (value + bound) / 2
        weight, cost = data.terms
        scaled = (trial / problem.value_unit[index])[:, None]
        base = np.divide(scaled, weight, out=np.zeros_like(weight), where=weight > 0)
        min_rate, budget, least, _ = data.limits
        floor, slope = (0 * base if x is None else x for x in (min_rate, cost))
        demand = Demand(floor, base, base * slope)
        x, refuted = least_point(problem.system, data.model, budget, demand, least)
        # Under a cap on the SINR, enough power may still not give the rate that it calls for.
        most = problem.system.ceiling[index] * math.log(2) * (1 + MARGIN)
        refuted |= (base + demand.slope * x > most).any(1)

        results.spend(index)
        results.tighten(index[refuted], trial[refuted])
        found, x = index[~refuted], x[~refuted]
        # In a network, scaling all powers up to the first limit raises every rate.
        fullest = np.maximum(load_of(select(budget, ~refuted), x), 1e-300)[:, None]
        for point in x, x / fullest:
            results.accept(found, point * problem.x_unit[found])

        # Once a check no longer narrows the gap by a fair share, rounding has taken over.
        gap = results.bound[index] - np.maximum(results.value[index], 0)
        going = results.may_go_on(index) & (gap < 0.9 * (bound - value))
        index, data = index[going], select(data, going)
