"""Downlink NOMA, whose rate region is convex, on the host in float64.

Each receiver cancels the weaker users' signals, and hears the stronger users' at its own gain. With
the users in falling order of ``n = noise / gain``, and ``R_k = r_1 + ... + r_k``, the rates need::

    total power + n_1  =  Σ d_k exp(R_k),        d_k = n_k - n_(k+1) >= 0

By Jensen's inequality, any distribution π turns that into the linear constraint
``Σ π_k (R_k + log(d_k / π_k)) <= log(total power + n_1)``, under which the sum rate has a closed
form. At the optimum's own π it is exact.
"""

import math
from typing import cast

import numpy as np

from jaxwsr._core.arrays import MARGIN, Floats, Indices
from jaxwsr._objectives import SumRate
from jaxwsr._tracking.results import Results
from jaxwsr.models._network.network import Network
from jaxwsr.models._problem import NetworkProblem


@np.errstate(all="ignore")
def bound_by_superposition(problem: NetworkProblem, results: Results) -> None:
    """Solve the instances of that form. Further limits and losses are left out of the bound."""
    network = cast(Network, problem.model)
    has_budget = network._limits.row_count and network.listens_to is None
    if not (has_budget and isinstance(problem.objective, SumRate)) or network.gains.all():
        return
    for page in problem.system.pages():
        if len(index := page[results.may_go_on(page)]):
            _solve(problem, results, index)


def _solve(problem: NetworkProblem, results: Results, index: Indices) -> None:
    network, later = problem.system.take(index), np.tri(problem.links, k=-1, dtype=bool).T
    own = network.gains.diagonal(axis1=1, axis2=2)
    order = np.lexsort([(network.gains == 0).sum(2), -network.noise / own])
    rows = np.arange(len(index))[:, None]
    heard = (network.gains / own[..., None])[rows[..., None], order[..., None], order[:, None]]
    shares, limits = network._limits.rows()
    total = np.fmin.reduce(limits / shares.min(2), axis=1, initial=np.inf)
    fits = np.where(later, heard >= 1 - MARGIN, (heard == 0) | ~later.T).all((1, 2))
    fits &= (own > 0).all(1) & (network.sinr_gap >= 1).all(1) & (total < np.inf)
    if not fits.any():
        return

    index, order, total, rows = index[fits], order[fits], total[fits], rows[fits]
    noise, least = (network.noise / own)[rows, order], network.min_rate[rows, order] * math.log(2)
    weight = np.take_along_axis(problem.system.weights[index], order, 1)
    step = -np.diff(noise, append=0)
    rates = _best_rates(weight, step, least, total + noise[:, 0])
    bound = _bound(weight, step, least, total + noise[:, 0], rates) / math.log(2)

    power, above = np.empty_like(rates), np.zeros(len(index))
    for user in reversed(range(problem.links)):
        power[:, user] = np.expm1(rates[:, user]) * (noise[:, user] + above)
        above += power[:, user]
    results.spend(index)
    results.accept(index, np.take_along_axis(power, order.argsort(1), 1))
    results.record(index, bound)


def _best_rates(weight: Floats, step: Floats, least: Floats, supply: Floats) -> Floats:
    """Each ``exp(R_k)`` rises with ``(w_k - w_(k+1)) / d_k``, pooled so that no rate is too low."""
    cost = step * np.exp(least.cumsum(1))
    ahead = np.tri(step.shape[1], dtype=bool).T
    gained = weight[..., None] - np.pad(weight[:, None, 1:], [(0, 0), (0, 0), (0, 1)])
    pooled = np.where(ahead, gained / ((ahead * cost[:, None]).cumsum(2) + 1e-300), np.inf)
    lowest = np.minimum.accumulate(pooled[..., ::-1], axis=2)[..., ::-1]
    worth = np.where(ahead, lowest, 0).max(1).clip(0)

    held, rising = cost.cumsum(1) - cost, (cost * worth)[:, ::-1].cumsum(1)[:, ::-1]
    level = np.fmin.reduce((supply[:, None] - held) / rising, axis=1, keepdims=True)
    rates: Floats = least + np.diff(np.log(np.fmax(level * worth, 1)), prepend=0)
    return rates


def _bound(weight: Floats, step: Floats, least: Floats, supply: Floats, rates: Floats) -> Floats:
    """Return a bound in nat that is true for any rates, and exact at the best ones."""
    share = step * np.exp(rates.cumsum(1))
    share /= share.sum(1, keepdims=True)
    parts = np.where(share > 0, share * np.log(share * supply[:, None] / step), 0)
    price = share[:, ::-1].cumsum(1)[:, ::-1]
    room = parts.sum(1) + MARGIN * (1 + np.abs(parts).sum(1))
    best = SumRate._unchecked({"weights": weight})._ceiling(least, price * (1 - MARGIN), room)
    bound: Floats = best + 2 * MARGIN * weight.sum(1)
    return bound
