"""Scores, losses and the second opinion, for any model and objective."""

import dataclasses

import jax
import numpy as np
import pytest

import jaxwsr
from experiments.combinations import MODELS, model_with
from jaxwsr import Network, learn

# By symmetry, full power is best for a minimum and for fairness.
TWINS = Network([[2, 0.5], [0.5, 2]], 0.5, 1)
MINE, RATES, BEST = [1, 0.5], np.log2([11 / 3, 2]), np.log2(3)


@pytest.mark.parametrize(
    ("objective", "ratio"),
    [
        (jaxwsr.MinRate(), RATES.min() / BEST),
        (jaxwsr.ProportionalFair(), RATES.prod() ** 0.5 / BEST),
    ],
    ids=repr,
)
def test_ratios_follow_the_closed_form(objective, ratio):
    solution = jaxwsr.solve(TWINS, objective, atol=1e-7)
    assert jaxwsr.score(TWINS, MINE, solution, objective).ratio == pytest.approx(ratio, 1e-5)
    assert jaxwsr.score(TWINS, [2, 1], solution, objective).ratio == 0
    loss, slope = jax.value_and_grad(lambda p: learn.regret(TWINS, p, solution, objective))(
        np.array(MINE)
    )
    assert loss == pytest.approx(1 - ratio, abs=1e-5)
    assert slope[1] < 0


def test_the_solution_to_another_objective_is_refused():
    with pytest.raises(ValueError, match="pass the network and the objective that were solved"):
        jaxwsr.score(TWINS, MINE, jaxwsr.solve(TWINS, jaxwsr.MinRate()))


@pytest.mark.parametrize("name", MODELS)
def test_a_loss_is_the_same_under_jit(name):
    model = model_with(name, "none")
    solution = jaxwsr.solve(model, time_limit=0)
    best = np.where(solution.x > 0, solution.x, 0.4)
    best = model.channels / 4 if name == "MisoDownlink" else best
    plain = learn.regret(model, best / 2, best)
    assert 0 < abs(plain) < 1 or name == "infinite gains"
    assert jax.jit(lambda x: learn.regret(model, x, best))(best / 2) == pytest.approx(plain, 1e-3)


def test_rates_outside_a_region_are_a_violation():
    model = model_with("JointDecoding", "none")
    solution = jaxwsr.solve(model, time_limit=0)
    greedy = solution.x + np.array([0, 0, 5, 5, 0])
    assert jaxwsr.score(model, greedy, solution).violations["rate region"] > 0
    forged = dataclasses.replace(solution, x=greedy)
    assert "the rates lie outside the region" in jaxwsr.verify(model, forged, tries=0).faults


def test_verify_finds_a_bound_that_is_too_low():
    objective = jaxwsr.MinRate()
    solution = jaxwsr.solve(TWINS, objective)
    assert jaxwsr.verify(TWINS, solution, objective)
    weak = jaxwsr.solve(dataclasses.replace(TWINS, max_power=0.5), objective)
    found = jaxwsr.verify(TWINS, weak, objective)
    assert not found
    assert sum(found.faults.values()) == 1


def test_verify_checks_the_beamformers():
    model = model_with("Miso", "none")
    solution = jaxwsr.solve(model, time_limit=0)
    assert jaxwsr.verify(model, solution, tries=0)
    turned = {"beamformers": solution.details["beamformers"][..., ::-1]}
    found = jaxwsr.verify(model, dataclasses.replace(solution, details=turned), tries=0)
    assert list(found.faults) == ["the beamformers do not give the SINRs"]
