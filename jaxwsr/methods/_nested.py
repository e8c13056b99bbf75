"""Solve a network inside another method, by the fastest method that applies to it."""

import dataclasses
from typing import Any

import numpy as np

from jaxwsr._core.arrays import Floats
from jaxwsr._objectives import Objective
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.results import ALL, Results
from jaxwsr.methods._base import Method, Run
from jaxwsr.methods._levels.method import Levels, PricesAndFlips
from jaxwsr.methods._mixed.method import LookAhead
from jaxwsr.methods._planes.network import NetworkPlanes
from jaxwsr.methods._prices.method import InterferencePrices
from jaxwsr.models._base import Model

_FASTEST_FIRST = InterferencePrices, PricesAndFlips, Levels, NetworkPlanes, LookAhead


def fastest(model: Model, objective: Objective) -> Method[Any]:
    return next(kind() for kind in _FASTEST_FIRST if kind._applies(model, objective))


def solved(
    model: Model, objective: Objective, goal: Goal, run: Run, boxes: Floats | float = np.inf
) -> Results:
    """Return the results of a flat batch. Each instance may have so many boxes."""
    most = float(np.max(boxes))
    goal, inner = dataclasses.replace(goal, max_boxes=most), fastest(model, objective)
    found = Results(inner._pose(model, objective), goal)
    # One limit serves them all, if those that may have fewer begin with the difference.
    head_start = np.nan_to_num(most - np.asarray(boxes)).astype(np.int64) if most < np.inf else 0
    found.spend(ALL, head_start)
    inner._prove(found.problem, found, dataclasses.replace(run, goal=goal))
    found.spend(ALL, -head_start)
    return found
