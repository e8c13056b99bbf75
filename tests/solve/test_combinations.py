"""Each pairing of a model, a constraint, an objective and a method is right, or is refused."""

import functools
import itertools
import random
import re

import numpy as np
import pytest

import jaxwsr
from experiments.combinations import OBJECTIVES, applies, cells, model_with, objective_for, table
from jaxwsr._solve import choice
from jaxwsr._solve.reasons import REASONS
from jaxwsr._sweep.batch import Batch
from jaxwsr._verify.problem import Problem
from tests.downlinks import beams_in
from tests.manual import ROOT

WORKING = [cell for cell in cells() if applies(*cell)]
SHUFFLED = random.Random(0).sample(WORKING, len(WORKING))
QUICK, SLOW = 5, 40
ATOL = 0.01


def marked(number, cell):
    marks = [pytest.mark.slow] * (number >= QUICK) + [pytest.mark.exhaustive] * (number >= SLOW)
    return pytest.param(cell, marks=marks, id="-".join(cell))


@functools.cache
def best_on_a_grid(name, constraint, objective):
    """The formulas are those of the second opinion, which shares none with the solver."""
    with np.errstate(all="ignore"):
        batch = Batch(model_with(name, constraint), objective_for(name, objective))
        problem = Problem(*batch.take(np.arange(1)))
        reach = problem.model.reach
        steps = np.linspace(0, 1, 401 if reach.size == 2 else 21)
        if name == "JointDecoding":
            grid = [(*p, r, 1 - r, 0) for *p, r in itertools.product(steps, steps, steps)]
        elif name == "MisoDownlink":  # Its points are two powers and two beamformers.
            grid = np.random.default_rng(0).random((200_000, reach.size))
        else:
            grid = list(itertools.product(steps, repeat=reach.size))
        x = problem.model.within_limits(reach * np.array(grid))
        rates = problem.model.rates(x)
        return np.where(problem.shortfall(x, rates) == 0, problem.value(x, rates), -np.inf).max()


@pytest.mark.parametrize("cell", [marked(*each) for each in enumerate(SHUFFLED)])
def test_a_cell_agrees_with_brute_force(cell):
    name, constraint, kind, method = cell
    model, objective = model_with(name, constraint), objective_for(name, kind)
    if (name, kind) == ("infinite gains", "ProportionalFair"):
        with pytest.raises(ValueError, match="can have no rate, whose logarithm is -inf: give it"):
            jaxwsr.solve(model, objective, method=method)
        return
    solution = jaxwsr.solve(model, objective, method=method, atol=ATOL, max_boxes=1e6)
    best = best_on_a_grid(name, constraint, kind)
    # Bounds of first order need over a million boxes for some objectives of four variables.
    may_stop = ["box_limit"] * (name == "Miso" and method != "auto")
    assert str(solution.status).removeprefix("essential_") in ("optimal", *may_stop)
    assert solution.details.get("original_bound", solution.bound) >= best > -np.inf
    assert solution.value >= best - ATOL
    assert jaxwsr.verify(model, solution, objective, atol=ATOL, tries=400)
    point = beams_in(solution) if name == "MisoDownlink" else solution.x
    assert jaxwsr.score(model, point, solution, objective).ratio == pytest.approx(1)


def test_every_refusal_has_a_reason_and_an_alternative():
    used = set()
    for name, constraint, kind, method in set(cells()) - set(WORKING):
        with pytest.raises(ValueError, match=r"does not apply|no method solves|counts") as refusal:
            jaxwsr.solve(model_with(name, constraint), objective_for(name, kind), method=method)
        message = str(refusal.value)
        if name == "MisoDownlink" and kind in ("SumEfficiency", "MinEfficiency"):
            assert "is solved for their total; use GlobalEfficiency" in message
            continue
        if name == "Aloha" and "Efficiency" in kind:
            assert "needs transmit powers, and the model has none; choose another" in message
            continue
        if name == "Multicarrier":
            assert "after Network.join_channels; use one of ['auto']" in message
            continue
        (reason,) = {reason for reason in REASONS[method].values() if reason in message}
        used.add((method, reason))
        offered = re.findall(r"'(\w+)'", message.partition("use one of")[2])
        assert "auto" in offered
        assert all((name, constraint, kind, other) in WORKING for other in offered)
    assert used == {(method, reason) for method in REASONS for reason in REASONS[method].values()}


def test_the_manual_has_this_table():
    assert table() in (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_rate_regions_default_is_not_a_published_method(objective):
    model = model_with("JointDecoding", "none")
    assert choice.choose(model, OBJECTIVES[objective], "auto")._name == "auto"
