"""Ask SCIP for its best point. It has tolerances of its own, so the point is only a hint."""

import math
import os
from contextlib import contextmanager

import numpy as np

from experiments.soak.problems import problem_of

_LIMITS = {"limits/gap": 1e-6, "limits/nodes": 300, "limits/time": 1.0}


def applies(case):
    plain = case.sharing is None and case.rate is None
    plain &= not case.arguments.keys() & {"power_levels", "power_floor", "sinr_cap"}
    return plain and case.model in ("Network", "Simo", "Aloha")


def best_point(case):
    """Return SCIP's point for a case of one instance, or None if it finds none."""
    from pyscipopt import Model

    problem, scip = problem_of(case, np.float64), Model()
    scip.hideOutput()
    scip.setParams(_LIMITS)
    top = problem.top.ravel()
    shares = [scip.addVar(ub=float(limit > 0)) for limit in top]
    x = np.empty((len(top), 1, 1), object)
    for n, share in enumerate(shares):
        x[n, 0, 0] = share * top[n]
    rates = _add_rates(scip, problem.model, x, shares)
    if problem.min_rate is not None:
        for rate, least in zip(rates, problem.min_rate.ravel(), strict=True):
            scip.addCons(rate >= least)
    _add_objective(scip, problem, rates, x.ravel())
    try:
        with _quiet():
            scip.optimize()
    except Exception:  # Its linear programs can fail, and the binding has no class for that.
        return None
    return top * [scip.getVal(share) for share in shares] if scip.getNSols() else None


@contextmanager
def _quiet():
    """SCIP and its LP solver complain of awkward numbers straight to the standard error."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _add_rates(scip, model, x, shares):
    from pyscipopt import log

    rates = [scip.addVar(ub=1e3) for _ in range(model.links)]
    if "collides" in model.given:
        for rate, formula in zip(rates, model.each_rate(x), strict=True):
            scip.addCons(rate <= formula.item())
        return rates
    at_rest = model.fractions(np.zeros(x.shape))
    for (link, signal, unwanted), (*_, noise) in zip(model.fractions(x), at_rest, strict=True):
        sinr, gap, noise = scip.addVar(), model.given["sinr_gap"][link].item(), np.ravel(noise)[0]
        scip.addCons(sinr * (unwanted.item() * (gap / noise)) <= signal.item() * (1 / noise))
        scip.addCons(rates[link] * math.log(2) <= log(1 + sinr))
    for row, limit in model.budgets:
        if 0 < limit.item() < np.inf:
            scip.addCons((row / limit * x).sum() <= 1)
    for link, sender, _ in getattr(model, "blocks", ()):
        scip.addConsSOS1([rates[link], shares[sender]])
    return rates


def _add_objective(scip, problem, rates, power):
    from pyscipopt import log

    name, terms = problem.objective, {key: x.ravel() for key, x in problem.terms.items()}
    value = scip.addVar(lb=-1e6, ub=1e6)
    scip.setObjective(value, "maximize")
    if name == "GlobalEfficiency":
        drawn = (terms["inefficiency"] / terms["static_power"] * power).sum()
        scip.addCons(value * (1 + drawn) <= sum(rates))
        return
    static = terms.get("static_power", np.ones(len(rates)))
    cost, weights = terms.get("inefficiency", 0 * static) / static, terms["weights"] / static
    parts = []
    for k in np.flatnonzero(weights):
        part = scip.addVar(lb=-1e3, ub=1e3)
        earned = log(rates[k]) if name == "ProportionalFair" else rates[k]
        scip.addCons(part * (1 + power[k] * cost[k]) <= earned)
        parts.append(part * (weights[k] / weights.max()))
    for most in parts if name.startswith("Min") else [sum(parts)]:
        scip.addCons(value <= most)
