"""Successive incumbent transcending on rate regions, against the default and closed forms."""

import re

import numpy as np
import pytest

import jaxwsr
from jaxwsr import GlobalEfficiency, MinRate, SumRate, solve
from jaxwsr.methods import Sit
from jaxwsr.models import JointDecoding
from tests.kernels import applied, lowered, posed

pytestmark = pytest.mark.slow


# One structure, so that all of these share their code.
def three_links(gains, min_rate):
    return JointDecoding(gains, 1, 1, total_power=2, min_rate=min_rate)


@pytest.mark.parametrize("objective", [SumRate([1, 2, 1.5]), GlobalEfficiency(4, 1)], ids=repr)
def test_it_agrees_with_the_default(objective):
    model = three_links(20 * jaxwsr.channels.rayleigh(12, 3), np.linspace(0, 2.4, 12)[:, None])
    default, found = (solve(model, objective, method=m, atol=0.01) for m in ("auto", "sit"))
    feasible = default.status == "optimal"
    assert 4 < feasible.sum() < 12
    assert np.isin(found.status[feasible], ["optimal", "essential_optimal"]).all()
    assert np.isin(found.status[~feasible], ["infeasible", "essential_infeasible"]).all()
    np.testing.assert_allclose(found.value, default.value, atol=0.01)
    assert (found.value <= default.bound).all()
    assert (found.details["original_bound"] >= default.value).all()
    assert (found.rates >= model.min_rate)[feasible].all()


@pytest.mark.parametrize("objective", [SumRate([1, 2, 1.5]), GlobalEfficiency(4, 1)], ids=repr)
def test_a_large_epsilon_saves_boxes_and_every_stop_has_a_true_bound(objective):
    model = three_links(20 * jaxwsr.channels.rayleigh(6, 3), 0.3)
    default = solve(model, objective, atol=0.01)
    found = solve(model, objective, atol=0.01, method=Sit(epsilon=0.3))
    assert (found.status == "essential_optimal").all()
    assert found.boxes.sum() < default.boxes.sum()
    assert (found.details["original_bound"] >= default.value).all()
    for boxes in 1, found.boxes.min() // 2, found.boxes.min() - 1:
        stopped = solve(model, objective, atol=0.01, method=Sit(epsilon=0.3), max_boxes=boxes)
        assert (stopped.status == "box_limit").any()
        assert (stopped.bound >= default.value)[stopped.status == "box_limit"].all()


def test_epsilon_is_in_bit():
    """Links apart share a power of 2, so each can have ``log2(1 + 2 gain / 3)`` bit at once."""
    spare = np.array([0.105, 0.095, 0.05, -0.5])
    model = three_links(10.5 * np.eye(3), 3 - spare[:, None])
    judge = Sit(epsilon=0.1)._kernels(posed(model, SumRate()))
    data = judge.load(np.arange(4), np.dtype("float32"))
    boxes = np.tile([0.666] * 3 + [0.667] * 3 + [0, 1], (4, 1))
    verdict = applied(judge.examine, data, np.arange(4), boxes, np.full(4, -np.inf))
    bound, lost = verdict.bound, verdict.set_aside
    assert (bound > -np.inf).tolist() == [True, False, False, False]
    assert (lost > -np.inf).tolist() == [False, True, True, False]


def test_an_isolated_point_is_passed_over():
    solution = solve(three_links(10.5 * np.eye(3), 3), method=Sit(epsilon=1e-3))
    assert solution.status == "essential_infeasible"
    assert solution.details["original_bound"] >= 9


def test_a_sweep_keeps_the_essential_statuses(tmp_path):
    model, method = three_links(10.5 * np.eye(3), [[3], [0.3]]), Sit(epsilon=0.3)
    path = tmp_path / "out.npz"
    stopped = jaxwsr.sweep(model, out=path, method=method, max_boxes=0)
    assert stopped.status.tolist() == ["box_limit"] * 2
    for _ in range(2):  # It goes on from the file, and then only reads it.
        solution = jaxwsr.sweep(model, out=path, method=method)
        assert solution.status.tolist() == ["essential_infeasible", "essential_optimal"]


def test_time_sharing_takes_no_tightened_bound():
    with pytest.raises(ValueError, match="may bound only a tightened problem"):
        jaxwsr.time_share(JointDecoding(np.eye(2), 1, 1), MinRate(), method="sit")


def test_a_link_without_gain_leaves_the_others_essential():
    gains, least = np.diag([15.0, 3.0, 0.0]), [0.1, 0.1, 0]
    solution = solve(three_links(gains, least), GlobalEfficiency(4, 1), method=Sit(epsilon=1e-3))
    power = np.stack(np.meshgrid(*[np.linspace(0.01, 1, 991)] * 2), axis=-1)
    rates = np.log2(1 + power * [15, 3]) - 1e-3
    essential = (rates.sum(-1) / (1 + 4 * power.sum(-1)))[(rates >= 0.1).all(-1)].max()
    assert solution.bound >= essential >= solution.value - 3e-3


def test_the_kernel_lowers_for_accelerators():
    problem = posed(JointDecoding(np.eye(2), 1, 1, min_rate=0.1), MinRate())
    module = lowered(Sit(epsilon=1e-3)._kernels(problem), problem.x_unit.shape[1])
    assert not re.search("f64|custom_call|dot_general", module)
