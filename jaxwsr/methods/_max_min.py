"""The largest least rate or efficiency, by bisection on feasibility checks.

A value t is within reach just when every link can get ``t (1 + cost x) / weight`` nat. Each check
either proves that it is not, which lowers the bound to t, or gives a point worth about t.
"""

from typing import Any

import numpy as np

from jaxwsr._search.ledger import Ledger
from jaxwsr._search.protocol import Indices
from jaxwsr.methods._base import Run
from jaxwsr.methods._rounds import may_go_on, open_pages
from jaxwsr.models._problem import Utility
from jaxwsr.models._targets import Demand, least_point, load, select


def prove_max_min(problem: Utility, ledger: Ledger, run: Run, _: None) -> None:
    """Fill the ledger on the host. Each feasibility check counts as a box."""
    for index in open_pages(problem, ledger):
        _bisect(problem, ledger, index)


def _bisect(problem: Utility, ledger: Ledger, index: Indices) -> None:
    system: Any = problem.system
    data = problem.load(index, np.dtype(np.float64))
    while len(index):
        bound, value = ledger.bound[index], np.maximum(ledger.value[index], 0)
        trial = (value + bound) / 2
        weight, cost = data.terms
        scaled = (trial / problem.value_unit[index])[:, None]
        base = np.divide(scaled, weight, out=np.zeros_like(weight), where=weight > 0)
        min_rate, budget = data.limits
        floor, slope = (0 * base if x is None else x for x in (min_rate, cost))
        x, refuted = least_point(system, data.model, budget, Demand(floor, base, base * slope))

        ledger.boxes[index] += 1
        ledger.bound[index[refuted]] = trial[refuted]
        found, x = index[~refuted], x[~refuted]
        # In a network, scaling all powers up to the first limit raises every rate.
        fullest = np.maximum(load(select(budget, ~refuted), x), 1e-300)[:, None]
        for point in x, x / fullest:
            ledger.accept(found, point * problem.x_unit[found])

        # Once a check no longer narrows the gap by a fair share, rounding has taken over.
        gap = ledger.bound[index] - np.maximum(ledger.value[index], 0)
        going = may_go_on(ledger, index) & (gap < 0.9 * (bound - value))
        index, data = index[going], select(data, going)
