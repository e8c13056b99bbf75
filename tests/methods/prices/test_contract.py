"""Each contraction alone, against points and optima found by brute force."""

from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given

from jaxwsr.methods._prices import contract, exclusion
from jaxwsr.methods._prices.box import Interference
from tests import oracle
from tests.methods.prices.boxes import Scene, scattered

pytestmark = pytest.mark.parametrize("dtype", ["float32", "float64"])


def agree(data, box):
    return contract.agree(data, box)[0]


def sinr_range(data, box):
    return contract.sinr_range(data, box)[0]


def contract_plain(data, box):
    return contract.contract_plain(data, box)[0]


def stationary(data, box):
    return contract.stationary(data, box, Interference.over(data, box))


@pytest.mark.parametrize(
    ("rule", "kind"),
    [
        (agree, "plain"),
        (sinr_range, "plain"),
        (contract.keep_budgets, "budgets"),
        (agree, "multicast"),
        (agree, "bounded_priced"),
        (exclusion.silence_rivals, "rivals"),
    ],
)
@given(seed=oracle.seeds)
def test_rule_keeps_every_feasible_point(rule, kind, dtype, seed):
    rng = np.random.default_rng(seed)
    instance = oracle.draw(rng, kind, decades=(-4, 10), spread=rng.choice([1, 3]))
    scene = Scene(rng, instance, scattered(rng, instance), dtype)
    box = scene.run(rule)
    assert scene.keeps(box).all()
    assert scene.shrunk(box) > 0 or kind == "budgets"


@cache
def solved(kind, seed):
    instance = oracle.draw(np.random.default_rng(seed), kind)
    return instance, instance.best_power()


optimality_rules = pytest.mark.parametrize(
    ("rule", "kind"),
    [(stationary, kind) for kind in oracle.KINDS + oracle.SPECIAL_KINDS + oracle.BOUNDED_KINDS]
    + [
        (contract.spend_budgets, "budgets"),
        (contract.contract, "both"),
        (contract_plain, "plain"),
        (contract_plain, "capped"),
    ],
)


@pytest.mark.slow
@optimality_rules
@given(seed=oracle.seeds)
def test_rule_keeps_the_optimum(rule, kind, dtype, seed):
    rng, (instance, power) = np.random.default_rng(seed), solved(kind, seed)
    assume(power is not None)
    scene = Scene(rng, instance, power, dtype, blur=1e-3)
    assert scene.keeps(scene.run(rule)).all()


@optimality_rules
def test_rule_cuts_points_that_are_not_optimal(rule, kind, dtype):
    """On some instances a rule has nothing to cut, but on most it must."""
    rng, cut = np.random.default_rng(0), []
    for _ in range(20):
        instance = oracle.draw(rng, kind)
        scene = Scene(rng, instance, scattered(rng, instance), dtype)
        cut.append(not scene.keeps(scene.run(rule)).all())
    assert np.mean(cut) > 0.5


def test_a_box_beyond_a_budget_is_emptied(dtype):
    rng = np.random.default_rng(0)
    instance = oracle.draw(rng, "budgets")
    instance.shares[:], instance.limits[:] = 1, instance.max_power.max()
    scene = Scene(rng, instance, instance.max_power, dtype)
    beyond = instance.max_power @ scene.box.power_low > 1.001 * instance.limits[0]
    box = scene.run(contract.keep_budgets)
    assert beyond.any()
    assert (box.power_low > box.power_high).any(0)[beyond].all()
