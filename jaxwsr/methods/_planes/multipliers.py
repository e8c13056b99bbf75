"""The sum rate under minimums for sums of rates, by Lagrange multipliers and then a search.

For any ``λ >= 0``, a point with ``A @ rates >= b`` is worth at most ``(w + λ A) @ rates - λ b``.
That is a sum rate without the minimums, which the fast methods bound. With many subcarriers the
least such bound comes close to the optimum, and the points that it brings are feasible once λ is
high enough.
"""

import dataclasses
import time
from typing import cast

import numpy as np

from jaxwsr._core.arrays import MARGIN, Floats, Indices
from jaxwsr._objectives import Objective, SumRate
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.results import ALL, PRECISION, Results
from jaxwsr.methods._base import Method, Run
from jaxwsr.methods._levels.method import Levels
from jaxwsr.methods._nested import fastest, solved
from jaxwsr.models._base import Model
from jaxwsr.models._limits import Budget
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._problem import NetworkProblem
from jaxwsr.models._program.evaluator import Program

_ROUNDS, _BOXES_A_ROUND = 24, 2000
# A multiplier's step grows while it keeps its direction, and shrinks when that turns.
_GROWTH, _SHRINKAGE = 1.3, 0.4


class PricedMinimums(Method[NetworkProblem]):
    """Spends at most half of the time and of the boxes on the multipliers."""

    _own_name = "priced-minimums"
    _system, _objective, _honours = NetworkSystem, SumRate, Levels._honours

    @classmethod
    def _applies(cls, model: Model | Program, objective: Objective) -> bool:
        has_sums = getattr(model, "min_sum_rate", None) is not None
        return has_sums and super()._applies(model, objective)

    def _prove(self, problem: NetworkProblem, results: Results, run: Run) -> None:
        goal = results.goal.halved()
        goal = dataclasses.replace(
            goal, deadline=time.monotonic() + goal.seconds_left() / 2, max_boxes=goal.max_boxes / 2
        )
        for page in problem.system.pages():
            if len(index := page[results.may_go_on(page)]):
                _descend(problem, results, run, goal, index)
        results.stop(ALL, PRECISION)
        fastest(problem.model, problem.objective)._prove(problem, results, run)


def _descend(
    problem: NetworkProblem, results: Results, run: Run, goal: Goal, index: Indices
) -> None:
    """Move each multiplier by the sign of its row's surplus."""
    shares, least = cast(Budget, problem.system.take(index).min_sum_rate)
    heaviest = problem.system.weights[index].max(1, keepdims=True)
    step = np.where(heaviest > 0, heaviest, 1) / np.maximum(shares.max(2), 1e-6)
    multiplier, direction = np.zeros((2, *least.shape))
    for _ in range(_ROUNDS):
        rates = _round(problem, results, run, goal, index, multiplier)
        before, direction = direction, np.sign(least - np.einsum("nrk,nk->nr", shares, rates))
        direction = np.where((multiplier > 0) | (direction > 0), direction, 0)
        step *= np.select(
            [before * direction > 0, before * direction < 0], [_GROWTH, _SHRINKAGE], 1
        )
        multiplier = np.maximum(multiplier + direction * step, 0)
        going = (
            results.may_go_on(index) & direction.any(1) & (results.boxes[index] < goal.max_boxes)
        )
        if not (going.any() and goal.seconds_left()):
            break
        state = index, shares, least, step, multiplier, direction
        index, shares, least, step, multiplier, direction = (x[going] for x in state)


def _round(
    problem: NetworkProblem,
    results: Results,
    run: Run,
    goal: Goal,
    index: Indices,
    multiplier: Floats,
) -> Floats:
    """Bound the Lagrangian, try its best point, and return the rates there."""
    network = cast(Network, problem.model._take(problem.shape, index))
    shares, least = cast(Budget, network.min_sum_rate)
    weights = problem.system.weights[index] + np.einsum("nr,nrk->nk", multiplier, shares)
    boxes = min(_BOXES_A_ROUND, goal.max_boxes - results.boxes[index].max())
    found = solved(network._unchecked(min_sum_rate=None), SumRate(weights), goal, run, boxes)

    results.spend(index, found.boxes)
    bound = found.bound * (1 + MARGIN) - (multiplier * least).sum(1) * (1 - MARGIN)
    # No feasible point has a negative sum rate.
    results.tighten(index, np.where(bound < 0, -np.inf, bound))
    x = np.nan_to_num(found.x)
    results.accept(index, x)
    return cast(Floats, found.problem.describe(x)["rates"])
