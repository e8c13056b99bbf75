"""Awkward instances of the kinds on which the soak has caught the solver, with their right values.

Each right value is that of a point which is known from the instance's structure, or from SLSQP.
"""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import brentq

import jaxwsr
from jaxwsr import MinRate, Network, ProportionalFair, solve
from jaxwsr.methods import Mmp, Spectral
from jaxwsr.models import Aloha
from tests.oracle import Instance, stack


def instance(gains, weights=1.0, *, min_rate=0.0, budget=None, own=0.0, **more):
    """The noise and the power limits are 1."""
    gains = np.array(gains)
    each, heard = np.ones(gains.shape[1]), np.ones(len(gains))
    shares, limits = budget or (np.empty((0, len(each))), ())
    return Instance(
        gains,
        heard,
        each,
        each * weights,
        heard * own,
        each,
        each * min_rate,
        np.array(shares),
        np.array(limits),
        **more,
    )


def assert_points_come_at_once(case):
    """Whether a repair lands just inside depends on rounding, so try many neighbours."""
    factors = np.random.default_rng(0).uniform(0.999, 1.001, (200, *case.gains.shape))
    cases = [dataclasses.replace(case, gains=case.gains * factor) for factor in factors]
    solution = solve(*stack(cases), time_limit=0)
    assert all(each.feasible(power) for each, power in zip(cases, solution.power, strict=True))


def assert_proves(solution, best, atol):
    assert solution.status == "optimal"
    assert best - atol <= solution.value
    assert best <= solution.bound <= best + 2 * atol


@pytest.mark.slow
def test_a_budget_that_one_link_nearly_fills_is_met_by_that_link_alone():
    budget = [[44.887, 4.413e-4, 0.05703], [1, 1, 1]], [14.98, 3]
    case = instance(0.05472 * (1 + np.eye(3)), [750.2, 171, 325.2], budget=budget)
    best = case.value(np.array([(14.98 - 4.413e-4 - 0.05703) / 44.887, 1, 1]))
    assert_proves(solve(*case.problem(), atol=0.01), best, 0.01)


def test_a_link_that_hears_almost_no_noise_gets_a_feasible_point_at_once():
    gains = [[0.175, 1.5e-9, 9.3e-6], [0.39, 1.15e6, 5.9e-3], [8.8e3, 1.83e7, 5.14e7]]
    case = instance(gains, [0.04, 1, 0.01], min_rate=[0.022, 0.66, 0.19], own=[0.056, 1.2e4, 3.9e5])
    assert_points_come_at_once(case)


def test_a_repair_does_not_wake_the_rival_of_a_link_with_a_minimum_rate():
    gains = [[3.8e17, 2.5e14, 5.3e14], [3.6e13, 2.6e18, np.inf], [1.4e13, 1.3e15, 8.8e17]]
    gains += [[5.7e17, 1.2e15, 7.5e13], [1.6e14, 4.5e16, 3.4e15]]
    case = instance(gains, [1.2, 0.003, 1.4], min_rate=[52.6, 0, 0], listens_to=(0, 1, 2, 0, 1))
    assert_points_come_at_once(case)


def test_minimum_rates_of_very_different_sizes_leave_the_optimum_in_reach():
    gains = [[2.1e-10, 1e-4, 5.3e7], [9.3e-8, 0.286, 0.04], [0.0168, 0.0202, 6.7e-8]]
    case = instance(gains, min_rate=[5.678e-18, 0, 9.288e-8])
    assert_proves(solve(*case.problem(), atol=1e-6), case.value(case.best_power()), 1e-6)


def test_max_min_with_a_minimum_rate_far_above_the_others():
    gains = np.array([[9.3e6, 4.4e9, 2.3e-8], [4.4e-3, 4.19, 7.1e-5], [1.8e-3, 3.4e-9, 1.1e-3]])
    least, direct = np.array([3e-3, 1.246, 5.3e-4]), np.diag(gains)

    def overdraft(rate):
        need = (2 ** np.maximum(least, rate) - 1) / direct
        return (
            np.linalg.solve(np.eye(3) - need[:, None] * (gains - np.diag(direct)), need).sum() - 1
        )

    network = Network(gains, 1, 1, total_power=1, min_rate=least)
    best = brentq(overdraft, 1e-4, 1e-3, xtol=1e-18)
    assert_proves(solve(network, MinRate(), atol=1e-12), best * (1 - 1e-13), 1e-12)


def test_fairness_does_not_let_a_light_link_sink_into_underflow():
    gains = [[6.2e8, 160, 1.5e7, 1.9e6], [3.7e-5, 2.7e-6, 2.6e9, 0.01]]
    gains += [[7.3e-7, 1.3e7, 5.2e9, 1.3e-4], [3e10, 1.07, 2.1, 2.8e-9]]
    case = instance(gains, [11.5, 2.3e-4, 2e-4, 7e-5], own=[6.7e6, 6.4e-7, 2.2e8, 4.9e-11])
    solution = solve(case.problem()[0], ProportionalFair(case.weights), atol=1e-6)
    assert solution.status == "optimal"
    exact = np.log(case.rates(solution.power.astype(np.longdouble))) @ case.weights
    assert solution.value == pytest.approx(exact, abs=1e-12)
    rivals = 10 ** np.random.default_rng(0).uniform(-12, 0, (10_000, 4))
    assert (np.log(case.rates(rivals)) @ case.weights).max() <= solution.bound


def test_a_fair_bound_stays_above_the_exact_value_when_no_gap_is_allowed():
    gains = np.diag([1.49e-9, 1.47e-8, 3.7e-7]) + 5e-11 * (1 - np.eye(3))
    case = instance(gains, [2662, 0.266, 4.9e-5])
    solution = solve(case.problem()[0], ProportionalFair(case.weights), atol=0)
    exact = np.log(case.rates(np.ones(3, np.longdouble))) @ case.weights
    assert solution.status == "precision_limit"
    assert exact < solution.bound < exact + 1e-6


@pytest.mark.slow
def test_a_loose_relaxation_is_not_blamed_on_rounding():
    gains = [[16.2, 0, 16.2], [0, 8.13, 7.25], [16.2, 7.87, 0]]
    case = instance(gains, [1, 0, 1], min_rate=[1.5e-4, 1.687, 0], budget=([[1, 1, 1]], [0.65]))
    solution = solve(*case.problem(), method=Spectral(relaxation="diagonal"), atol=0, max_boxes=20)
    assert solution.status == "relaxation_limit"
    assert solution.bound > case.value(case.best_power()) + 0.5


def test_an_aloha_user_without_a_minimum_rate_is_not_silenced_in_the_first_point():
    model = Aloha([1, 1], True, min_rate=[0, 0.497])
    solution = solve(model, ProportionalFair(), method=Mmp(), time_limit=0)
    first, second = solution.x
    assert second * (1 - first) >= 0.497
    assert solution.value == pytest.approx(np.log(first * (1 - second) * second * (1 - first)))


def test_a_schedule_serves_a_link_that_needs_a_billionth_of_the_time():
    gains = [[1.7e-6, 9.5e-6, 1.2e-5], [6.5e-10, 0.96, 6.4e6], [4.7e-4, 2.5e-9, 6.4e9]]
    case = instance(gains, min_rate=[5.4e-7, 2.7e-10, 2.9], own=[1.3e-8, 0.033, 1.1e8])
    schedule = jaxwsr.time_share(*case.problem(), atol=1e-3)
    assert (schedule.shares @ case.rates(schedule.power) >= case.min_rate).all()
    assert schedule.status == "optimal"


def test_a_fair_schedule_lifts_a_link_that_starts_with_almost_nothing():
    """The links drown each other, so they take turns, and the first gets just its minimum."""
    network = Network([[3.8e4, 4e3], [6e10, 1.6]], 1, 1, min_rate=[7.6, 2.4e-12])
    left = 1 - 7.6 / np.log2(1 + 3.8e4)
    best = np.log(7.6) + 78 * np.log(left * np.log2(1 + 1.6 * 0.02 / left))
    schedule = jaxwsr.time_share(
        network, ProportionalFair([1, 78]), average_power=[1.3, 0.02], atol=1e-3
    )
    assert_proves(schedule, best, 1e-3)
