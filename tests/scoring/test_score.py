import dataclasses

import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, Solution, SumRate, score
from tests import solved


def stated(power, value, bound):
    power, value, bound = map(np.array, (power, value, bound))
    status, boxes = np.full(value.shape, "box_limit"), np.zeros(value.shape, int)
    fields = dict.fromkeys(["x", "power", "rates", "sinr"], power)
    return Solution(**fields, value=value, bound=bound, status=status, boxes=boxes)


# Single links with 1, 2 and 4 bit at full power.
LONE = Network(np.reshape([1.0, 3.0, 15.0], (3, 1, 1)), 1, 1)
OPTIMA = stated([[1.0]] * 3, [1.0, 2.0, 4.0], [1.0, 2.0, 5.0])


def test_summaries_by_hand():
    result = score(LONE, [[1], [1 / 3], [1 / 15]], OPTIMA)
    np.testing.assert_allclose(result.ratio, [1, 1 / 2, 1 / 4])
    assert result.ratio_of_means == pytest.approx(3 / 7)
    assert result.mean_of_ratios == pytest.approx(7 / 12)
    assert result.share_optimal == pytest.approx(1 / 3)
    np.testing.assert_allclose(result.intervals["ratio_of_means"], [3 / 8, 3 / 7])
    np.testing.assert_allclose(result.intervals["mean_of_ratios"], [1.7 / 3, 7 / 12])
    np.testing.assert_allclose(result.percentile([0, 50]), [1 / 4, 1 / 2])
    np.testing.assert_array_equal(result.worst(2), [[2, 1]])
    assert result[1:].ratio_of_means == pytest.approx(2 / 6)
    assert result[1].ratio == pytest.approx(1 / 2)
    assert "ratio of means  42.857%  (the certificate leaves 37.500% to 42.857%)" in repr(result)
    assert "25.0% at [2], 50.0% at [1]" in repr(result)


def test_tolerances_decide_what_is_optimal():
    power = [[1], [1 / 3], [1 / 15]]
    assert score(LONE, power, OPTIMA, atol=1.01).share_optimal == pytest.approx(2 / 3)
    assert score(LONE, power, OPTIMA, rtol=0.76).share_optimal == 1
    np.testing.assert_allclose(score(LONE, 1, OPTIMA).intervals["share_optimal"], [2 / 3, 1])


def test_intervals_from_an_unfinished_solve_hold_the_truth():
    network, exact = solved.rayleigh()
    rough = jaxwsr.solve(network, time_limit=0)
    result = score(network, exact.power, rough)
    assert exact.value.mean() > 1.01 * rough.value.mean()
    assert result.ratio_of_means == pytest.approx(1)
    low, high = result.intervals["ratio_of_means"]
    assert low < score(network, exact.power, exact).intervals["ratio_of_means"][0]
    assert high == pytest.approx(1)


def test_an_unproven_value_is_never_called_the_optimum():
    network, exact = solved.rayleigh()
    rough = jaxwsr.solve(network, time_limit=0)
    power = jaxwsr.heuristics.wmmse(network)
    result, truth = score(network, power, rough), score(network, power, exact)
    count = np.sum(rough.status == "time_limit")
    assert result.unproven == count > 0
    assert repr(result).startswith(f"Score of 64 instances, {count} unproven")
    assert "best known has" in repr(result)
    assert "optim" not in repr(result)
    value = jaxwsr.rates(network, power).sum(1)
    assert (value > rough.value).any()
    np.testing.assert_allclose(result.optimum, np.maximum(value, rough.value))
    for name, (low, high) in result.intervals.items():
        assert low <= getattr(truth, name) <= high == getattr(result, name)
    assert truth.unproven == 0
    assert "where the optimum has" in repr(truth)
    assert "unproven" not in repr(truth)


def test_powers_that_beat_a_proven_value_within_its_tolerance_stay_in_the_interval():
    loose = dataclasses.replace(stated([[1 / 3]], [1.0], [2.0]), status=np.array(["optimal"]))
    result = score(Network([[[3.0]]], 1, 1), 1, loose)
    assert result.ratio_of_means == pytest.approx(2)
    np.testing.assert_allclose(result.intervals["ratio_of_means"], [1, 2])


def test_an_instance_that_may_be_feasible_is_not_left_out_in_silence():
    network = Network(np.reshape([1.0, 3.0], (2, 1, 1)), 1, 1, min_rate=0.5)
    result = score(network, 1, stated([[np.nan], [1]], [-np.inf, 2], [1, 2]))
    assert result.unproven == 1
    assert "leaving out 1 without a feasible solution (1 unproven" in repr(result)


@pytest.mark.parametrize(("details", "low"), [({}, 0), ({"original_bound": np.array([4.0])}, 0.5)])
def test_a_bound_for_essential_points_proves_nothing_of_the_others(details, low):
    status = np.array(["essential_optimal"])
    sit = dataclasses.replace(stated([[1 / 3]], [1.0], [1.0]), status=status, details=details)
    result = score(Network([[[3.0]]], 1, 1), 1, sit)
    assert result.unproven == 1
    np.testing.assert_allclose(result.intervals["ratio_of_means"], [low, 1])


def test_each_violation_is_measured_and_scores_nothing():
    network = Network(np.eye(2), 1, 3, total_power=4, budget=([0, 2], 4), min_rate=[1, 0])
    solution = stated([2.0, 2.0], np.log2(9), np.log2(9))
    tries = {
        "max_power": ([3.3, 0], 0.1),
        "total_power": ([3, 2], 0.25),
        "budget": ([1, 3], 0.5),
        "min_rate": ([2**0.25 - 1, 1], 0.75),
        "nonnegative": ([1, -1], 0.5),
        "finite": ([1, np.nan], np.inf),
    }
    result = score(network, [power for power, _ in tries.values()], solution)
    for row, (name, (_, excess)) in enumerate(tries.items()):
        np.testing.assert_allclose(
            result.violations[name], np.where(np.arange(6) == row, excess, 0)
        )
    assert not result.feasible.any()
    assert result.ratio_of_means == 0
    assert "6, scored as 0: NaN or infinite powers, nonnegative by up to 50%" in repr(result)
    assert score(network, [2, 2 + 1e-6], solution).feasible
    assert not score(network, [2, 2 + 1e-6], solution, slack=0).feasible


def test_a_power_that_counts_as_a_level_is_valued_at_that_level():
    least = [[0, 0], [0, 1]]
    network = Network([[1e3, 0], [0, 1e9]], 1, 1, power_levels=[0, 1], min_rate=least)
    best = np.log2(1 + 1e3) + np.log2(1 + 1e9)
    solution = stated([[1.0, 1.0]] * 2, [best] * 2, [best] * 2)
    result = score(network, [1 - 9e-6, 9e-6], solution)
    assert result.value.tolist() == [pytest.approx(np.log2(1 + 1e3), abs=1e-12), 0]
    assert result.violations["min_rate"].tolist() == [0, 1]
    assert not score(network, [1, 2e-5], solution).feasible.any()


@pytest.mark.parametrize("limit", [{}, {"total_power": 1}, {"budget": ([[2]], [2])}])
def test_the_slack_earns_nothing_above_the_bound(limit):
    network = Network([[3.0]], 1, 1 + len(limit), **limit)
    result = score(network, [1.05], stated([1.0], 2.0, 2.001), slack=0.1)
    assert (result.feasible, result.value) == (True, 2.001)


def test_the_slack_does_not_make_an_infeasible_instance_feasible():
    network = Network([[3.0]], 1, 1, min_rate=2 + 1e-6)
    assert not score(network, [1.0], stated([np.nan], -np.inf, -np.inf)).feasible


def test_infeasible_instances_are_left_out_and_dead_ones_are_optimal():
    network = Network(np.reshape([1.0, 3.0, 0.0], (3, 1, 1)), 1, 1, min_rate=[[2], [0], [0]])
    solution = stated([[np.nan], [1], [0]], [-np.inf, 2, 0], [-np.inf, 2, 0])
    result = score(network, 1 / 3, solution)
    np.testing.assert_allclose(result.ratio, [np.nan, 0.5, 1])
    assert result.mean_of_ratios == pytest.approx(0.75)
    np.testing.assert_array_equal(result.worst(), [[1, 2]])
    assert repr(result).startswith("Score of 2 instances, leaving out 1")
    assert np.isnan(result[0].ratio_of_means)
    assert result[2].ratio_of_means == 1


def test_a_solution_to_another_problem_is_refused():
    with pytest.raises(ValueError, match=r"solution.value\[0\] is 1; its powers give 2 here"):
        score(LONE, 1, OPTIMA, SumRate(2))
    with pytest.raises(ValueError, match="break this network's max_power"):
        score(Network(LONE.gains, 1, 0.5), 0.5, OPTIMA)
    with pytest.raises(ValueError, match="feasible and beat it"):
        score(Network(LONE.gains, 1, 2), 2, OPTIMA)
    with pytest.raises(ValueError, match=r"solution \(3,\), power \(2,\)"):
        score(LONE, [[1], [1]], OPTIMA)
    with pytest.raises(TypeError, match="power must be a number"):
        score(LONE, "full", OPTIMA)
