"""Proportional fairness as a concave program in ``z = log x``, with a bound by duality.

The logarithms of the rates are concave in z, and so is each constraint ``c(z) >= 0``. For any
multipliers ``λ >= 0``, the Lagrangian ``f + λ c`` is concave and at least f on the feasible set, so
its tangent plane at any point bounds the optimum. A primal-dual interior point method finds a point
and multipliers at which that plane is nearly level. How it got there does not affect the bound.

Under a cap, a link's term is the lesser of its logarithm and a constant. That is at most any
weighted mean of the two, and a barrier on both finds the right weights.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jaxwsr._core.arrays import EPS, FLOAT64, Floats, Indices, Mask, select
from jaxwsr._objectives import ProportionalFair
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import FLOOR_AND_CAP, Method, Run
from jaxwsr.models._problem import ConvexProblem, ProblemData
from jaxwsr.models._system import ConvexSystem, LogRates

_MOST_STEPS, _MOST_HALVINGS = 300, 50
# No variable changes by more than this many nat in one step.
_LONGEST_STEP = 4.0
_LEAST_BARRIER = 1e-15
# Multipliers stay within this factor of those that the barrier implies.
_DRIFT = 1e3
# Below this logarithm, a variable or a rate may have lost digits to underflow.
_UNDERFLOW = -600
_System: TypeAlias = ConvexSystem[Any, Any]


class _Worth(NamedTuple):
    """Each link's term ``w min(log rate, log cap)``, smoothed by a barrier.

    Attributes:
        weight: Its slope in the logarithm of the rate.
        bend: Minus its second derivative.
    """

    value: Floats
    weight: Floats
    bend: Floats


class _Point(NamedTuple):
    """The program at a point. The constraints are the limits, floors, minimum rates and budgets.

    Attributes:
        room: How far the logarithm of each rate is below that of its cap.
        slack: ``[constraint]``; 1 for one that the instance does not have.
        normal: ``[constraint, variable]``, the slack's gradient.
    """

    x: Floats
    rates: LogRates
    room: Floats
    value: Floats
    present: Mask
    slack: Floats
    normal: Floats

    def worth(self, weight: Floats, barrier: Floats) -> _Worth:
        """Maximise ``w t + barrier (log(log rate - t) + log(log cap - t))`` over t."""
        capped = (self.room < np.inf) & (weight > 0)
        scale, room = barrier[:, None] / weight, np.abs(self.room)
        near = scale * (1 + 2 * scale / (np.hypot(room, 2 * scale) + room))
        to_rate, to_cap = (near + np.maximum(sign * self.room, 0) for sign in (-1, 1))
        value = barrier[:, None] * np.log(to_rate * to_cap) - weight * near
        slope, bend = weight * scale / to_rate, barrier[:, None] / (to_rate**2 + to_cap**2)
        return _Worth(
            capped * np.nan_to_num(value),
            np.where(capped, np.minimum(slope, weight), weight),
            np.where(capped, bend, 0),
        )

    def merit(self, weight: Floats, barrier: Floats) -> Floats:
        """Return the barrier function, which is NaN or ``-inf`` outside the feasible set."""
        merit: Floats = self.value + barrier * np.log(self.slack).sum(1)
        merit += self.worth(weight, barrier).value.sum(1)
        return merit


class InteriorPoint(Method[ConvexProblem]):
    """Works on the host. Each Newton step counts as a box."""

    _own_name = "interior-point"
    _system, _objective = ConvexSystem, ProportionalFair
    # It refuses links with a weight that exclude each other, and all others stay silent.
    _honours = FLOOR_AND_CAP | {"infinite gains"}

    @np.errstate(all="ignore")
    def _prove(self, problem: ConvexProblem, results: Results, run: Run) -> None:
        for page in problem.system.pages():
            if len(index := page[results.may_go_on(page)]):
                _ascend(problem, results, index)


def _ascend(problem: ConvexProblem, results: Results, index: Indices) -> None:
    system = problem.system
    data = _with_all_limits(problem.load(index, FLOAT64))
    z, inside = _interior(system, data, system.safe(index))
    index, data, z = select((index, data, z), inside)
    ceiling = np.log(np.where(system.ceiling[index] > 0, system.ceiling[index], 1))
    barrier = np.full(len(index), 0.1)
    point = _evaluate(system, data, z)
    multiplier = point.present * barrier[:, None] / point.slack

    for _ in range(_MOST_STEPS):
        if not len(index):
            break
        point = _evaluate(system, data, z)
        worth = point.worth(data.terms.weight, barrier)
        bound = _bound(system, data, point, worth.weight, multiplier, ceiling)
        step, change, gain = _newton_step(data, point, worth, multiplier, barrier)
        if worth.bend.any():
            # Near a cap, the slope that the step foresees is far better than the present one.
            slope = worth.weight - worth.bend * np.einsum("nij,nj->ni", point.rates.jacobian, step)
            foreseen = slope.clip(0, data.terms.weight), np.maximum(multiplier + change, 0)
            bound = np.fmin(bound, _bound(system, data, point, *foreseen, ceiling))
        results.spend(index)
        results.tighten(index, bound * problem.value_unit[index])
        results.accept(index, point.x * problem.x_unit[index])

        length = _step_length(
            system, data, z, step, point.merit(data.terms.weight, barrier), barrier
        )
        z = z + length * step
        implied = point.present * barrier[:, None] / _evaluate(system, data, z).slack
        multiplier = np.clip(multiplier + length * change, implied / _DRIFT, implied * _DRIFT)
        barrier = np.where((gain < barrier) | (length[:, 0] == 0), barrier / 8, barrier)
        going = results.may_go_on(index) & (barrier > _LEAST_BARRIER) & np.isfinite(z).all(1)
        state = select((index, data, z, multiplier, barrier, ceiling), going)
        index, data, z, multiplier, barrier, ceiling = state


def _with_all_limits(data: ProblemData) -> ProblemData:
    min_rate, budget, floor, _ = data.limits
    count, links = data.top.shape
    limits = data.limits._replace(
        min_rate=np.zeros((count, links)) if min_rate is None else min_rate,
        budget=np.zeros((count, 0, links)) if budget is None else budget,
        floor=np.zeros((count, links)) if floor is None else floor,
    )
    return data._replace(limits=limits)


def _free(data: ProblemData) -> Mask:
    """Mark the variables that are not fixed at 0 or at their floor."""
    free: Mask = data.top > data.limits.floor
    return free


def _interior(system: _System, data: ProblemData, feasible: Floats) -> tuple[Floats, Mask]:
    """Move from a feasible point towards one that is strictly within the limits and budgets."""
    centre = 0.5 / data.limits.budget.sum(2).max(1, initial=1)[:, None]
    z, inside = np.zeros_like(feasible), np.zeros(len(feasible), bool)
    floor = data.limits.floor
    feasible, centre = np.maximum(feasible - floor, 0), centre * (1 - floor)
    for halvings in range(_MOST_HALVINGS):
        # A silent link's power falls faster, since it may be heard far above the noise.
        share = 0.5**halvings
        trial = np.log(floor + (1 - share) * feasible + share**4 * centre)
        fresh = ~inside & (_evaluate(system, data, trial).slack > 0).all(1)
        z[fresh], inside = trial[fresh], inside | fresh
        if inside.all():
            break
    return z, inside


def _evaluate(system: _System, data: ProblemData, z: Floats) -> _Point:
    (min_rate, budget, floor, _), free = data.limits, _free(data)
    x = data.top * np.exp(z)
    rates = system.log_rates(data.model, x)
    spent = budget * x[:, None]
    present = np.hstack([free, free & (floor > 0), min_rate > 0, budget.any(2)])
    surplus = rates.value - np.log(min_rate / math.log(2))
    slack = np.hstack([-np.expm1(z), z - np.log(floor), surplus, 1 - spent.sum(2)])
    each = np.broadcast_to(np.eye(z.shape[1]), rates.jacobian.shape)
    normal = np.hstack([-each * x[:, None], each, rates.jacobian, -spent])
    normal *= present[..., None] * free[:, None]
    lost = ((np.minimum(z, rates.value) < _UNDERFLOW) & (data.top > 0)).any(1)
    value = np.where(lost, np.nan, (data.terms.weight * np.minimum(rates.value, rates.cap)).sum(1))
    return _Point(
        x, rates, rates.cap - rates.value, value, present, np.where(present, slack, 1), normal
    )


def _newton_step(
    data: ProblemData, point: _Point, worth: _Worth, multiplier: Floats, barrier: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the steps of the point and of the multipliers, and what the first should gain."""
    links, free, jacobian = point.x.shape[1], _free(data), point.rates.jacobian
    for_limits, _, for_rates, for_budgets = np.split(multiplier, links * np.arange(1, 4), axis=1)
    implied, stiffness = point.present * barrier[:, None] / point.slack, multiplier / point.slack
    gradient = free * _combined(worth.weight, jacobian) + _combined(implied, point.normal)
    matrix = point.rates.curvature(worth.weight + for_rates)
    matrix += jacobian.mT @ (worth.bend[..., None] * jacobian)
    matrix *= free[:, None] & free[..., None]
    matrix += point.normal.mT @ (stiffness[..., None] * point.normal)
    diagonal = (for_limits + _combined(for_budgets, data.limits.budget)) * point.x + ~free
    # The last term keeps the matrix regular where rounding has made it singular.
    diagonal += 16 * EPS * np.diagonal(matrix, axis1=1, axis2=2) + 1e-30
    step = np.linalg.solve(matrix + diagonal[:, None] * np.eye(links), gradient[..., None])
    change = implied - multiplier - stiffness * (point.normal @ step)[..., 0]
    return step[..., 0], change, (gradient * step[..., 0]).sum(1)


def _step_length(
    system: _System,
    data: ProblemData,
    z: Floats,
    step: Floats,
    merit: Floats,
    barrier: Floats,
) -> Floats:
    """Halve each step until it keeps clear of the constraints, and the barrier function holds."""
    length: Floats = np.minimum(1, _LONGEST_STEP / np.abs(step).max(1, keepdims=True))
    least, rows = _evaluate(system, data, z).slack / 100, np.arange(len(z))
    floor = merit - 64 * EPS * (z.shape[1] + np.abs(merit))
    for _ in range(_MOST_HALVINGS):
        trial = _evaluate(system, select(data, rows), z[rows] + length[rows] * step[rows])
        good = (trial.merit(data.terms.weight[rows], barrier[rows]) >= floor[rows]) & (
            trial.slack > least[rows]
        ).all(1)
        rows = rows[~good]
        if not len(rows):
            break
        length[rows] /= 2
    length[rows] = 0
    return length


def _bound(
    system: _System,
    data: ProblemData,
    point: _Point,
    slope: Floats,
    multiplier: Floats,
    ceiling: Floats,
) -> Floats:
    """Maximise the Lagrangian's tangent plane over a box that holds every better point.

    Of each link's weight, ``slope`` goes to its rate and the rest to its cap.
    """
    weight, (min_rate, budget, least, _), links = data.terms.weight, data.limits, point.x.shape[1]
    multiplier = multiplier * (np.arange(multiplier.shape[1]) >= 2 * links)
    _, for_rates, for_budgets = np.split(multiplier, [2 * links, 3 * links], axis=1)
    rounding = 4 * (links + budget.shape[1] + 16) * EPS
    gradient = _combined(slope, point.rates.jacobian) + _combined(multiplier, point.normal)
    levy = _combined(for_budgets, budget) * point.x
    doubt = rounding * (_combined(weight + for_rates, point.rates.size) + levy)

    # A better point has no rate so low that all others at their ceilings could not make up for it.
    level = point.value + (multiplier * point.slack).sum(1)
    mixed = np.where(point.room > 0, weight - slope, -slope)
    by_mixing = np.where(mixed != 0, mixed * point.room, 0).sum(1)
    level += by_mixing
    spare = np.abs((weight * ceiling).sum(1) - point.value)[:, None] + 1
    floor = np.fmax(ceiling - spare / weight, np.log(min_rate / math.log(2)))
    z = np.log(point.x)
    depth = np.maximum(z - floor + np.log(system.steepness(data.model)), 0) + 1
    depth = np.fmin(depth, z - np.log(least) + rounding * (1 - z))
    rise = np.maximum((gradient + doubt) * -z, (doubt - gradient) * depth)

    terms = (weight + for_rates) * (1 + np.abs(point.rates.value))
    size = (
        terms.sum(1)
        + by_mixing
        + 2 * for_budgets.sum(1)
        + (multiplier * np.abs(point.slack)).sum(1)
    )
    rise = np.where(_free(data), rise * (1 + rounding), 0).sum(1)
    bound: Floats = np.maximum(level + rise, point.value) + rounding * size
    return bound


def _combined(coefficients: Floats, rows: Floats) -> Floats:
    combination: Floats = np.einsum("ni,nij->nj", coefficients, rows)
    return combination
