"""Branch and price, against enumeration, grids and closed forms."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

import jaxwsr
from jaxwsr import heuristics
from tests.subcarriers import (
    NOISE,
    OBJECTIVES,
    assert_is_worth_its_value,
    best_of,
    fading,
    grid,
    objective_of,
    rates_of,
    wideband,
    without_first_points,
)

ATOL, LEVELS = 5e-3, (0, 0.25, 0.5, 1)
PRECISIONS = "float32", "float64"


def assert_brackets(solution, best, *, is_exact=False):
    """``best`` is attained. If it is not exact, it may be below the optimum."""
    assert set(solution.status) <= {"optimal", "infeasible"}
    assert (solution.bound >= best - 1e-12).all()
    assert (solution.value >= best - ATOL).all()
    assert not is_exact or (solution.value <= best + 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", OBJECTIVES)
@pytest.mark.parametrize("precision", PRECISIONS)
def test_levels_agree_with_enumeration(name, precision, monkeypatch):
    without_first_points(monkeypatch)
    gains, least = fading(0, 8, 3, 2), [0, 2.5]
    model = wideband(gains, network={"power_levels": LEVELS, "min_rate": least})
    solution = jaxwsr.solve(model, objective_of(name, 2), atol=ATOL, precision=precision)
    assert_brackets(solution, best_of(name, gains, grid(LEVELS, 3, 2), least), is_exact=True)
    assert_is_worth_its_value(name, gains, solution)


@pytest.mark.slow
@pytest.mark.parametrize("name", OBJECTIVES)
@pytest.mark.parametrize("precision", PRECISIONS)
def test_no_point_of_a_grid_is_better(name, precision, monkeypatch):
    without_first_points(monkeypatch)
    gains = fading(1, 8, 2, 2)
    solution = jaxwsr.solve(wideband(gains), objective_of(name, 2), atol=ATOL, precision=precision)
    assert_brackets(solution, best_of(name, gains, grid(np.linspace(0, 1, 21), 2, 2)))
    assert_is_worth_its_value(name, gains, solution)
    assert (solution.power.sum(1) <= 1).all()


@pytest.mark.parametrize("name", OBJECTIVES)
@pytest.mark.parametrize("levels", [None, LEVELS])
def test_ofdma_agrees_with_brute_force(name, levels, monkeypatch):
    without_first_points(monkeypatch)
    gains, least = fading(2, 6, 3, 2), [3.5, 0]
    model = wideband(gains, network={"power_levels": levels, "min_rate": least}, one_link=True)
    solution = jaxwsr.solve(model, objective_of(name, 2), atol=ATOL)
    power = grid(levels or np.linspace(0, 1, 13), 3, 2, one_link=True)
    assert_brackets(solution, best_of(name, gains, power, least), is_exact=bool(levels))
    assert_is_worth_its_value(name, gains, solution)
    assert (np.count_nonzero(np.nan_to_num(solution.power), axis=2) <= 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", OBJECTIVES[1:])
def test_a_choice_of_channels_agrees_with_brute_force(name):
    gains = fading(3, 4, 2, 2)
    solution = jaxwsr.solve(wideband(gains, one_channel=True), objective_of(name, 2), atol=ATOL)
    power = grid(np.linspace(0, 1, 101), 2, 2, one_channel=True)
    assert_brackets(solution, best_of(name, gains, power))
    assert (np.count_nonzero(solution.power, axis=1) <= 1).all()


def test_both_rules_together_give_the_best_matching():
    gains = fading(4, 10, 4, 3)
    alone = np.log2(1 + np.einsum("nckk->nck", gains) / NOISE)
    matchings = np.array(list(itertools.permutations(range(4), 3)))
    solution = jaxwsr.solve(wideband(gains, one_link=True, one_channel=True), atol=ATOL)
    assert_brackets(solution, alone[:, matchings, range(3)].sum(2).max(1), is_exact=True)


def test_one_link_on_the_most_channels_fills_them_with_water():
    gains, mask = fading(5, 1, 8192, 1)[0], np.linspace(0.5, 3, 8192)[:, None]

    def filled(level):
        return np.clip(level - NOISE / gains[..., 0], 0, mask)

    power = filled(brentq(lambda level: filled(level).sum() - 8192, 0, 100, xtol=1e-13))
    solution = jaxwsr.solve(wideband(gains, 8192, channel_power=mask))
    assert (solution.status, solution.method) == ("optimal", "priced-blocks")
    assert solution.value - 1e-8 <= rates_of(gains, power).sum() <= solution.bound + 1e-8
    assert sum(solution.power[:, 0]) <= 8192


def test_equal_channels_are_split_only_once_each():
    """Two users share 31 equal channels. Only how many each gets is to be decided."""
    direct, counts = np.array([3.0, 1.0]), np.arange(1, 31)
    shares = np.stack([counts, 31 - counts], 1)
    best = (shares * np.log2(1 + direct * 31 / shares / NOISE)).sum(1).max()
    model = wideband(np.tile(np.diag(direct), (31, 1, 1)), 31, one_link=True)
    solution = jaxwsr.solve(model, atol=1e-4, max_boxes=100_000)
    assert solution.status == "optimal"
    assert solution.value - 1e-9 <= best <= solution.bound


def test_caps_gaps_and_distortion_have_their_closed_form():
    rng = np.random.default_rng(6)
    gains, (echo, cap, gap) = (
        fading(6, 6, 2, 1),
        rng.uniform([0, 2, 1], [0.5, 9, 3], (6, 2, 1, 3)).transpose(3, 0, 1, 2),
    )
    given = {"self_interference": echo, "sinr_cap": cap, "sinr_gap": gap, "power_floor": 0.2}
    solution = jaxwsr.solve(wideband(gains, network=given), atol=1e-6)
    first = np.linspace(0.2, 0.8, 20_001)[:, None, None, None]
    power = np.concatenate([first, 1 - first], 2)
    sinr = np.minimum(gains[..., 0] * power / (NOISE + echo * power), cap)
    best = np.log2(1 + sinr / gap).sum((2, 3)).max(0)
    assert (best <= solution.bound).all()
    np.testing.assert_allclose(solution.value, best, atol=1e-4)


@pytest.mark.slow
def test_a_budget_on_each_channel_and_a_total_are_kept():
    gains, leaks = fading(7, 6, 2, 2), np.random.default_rng(7).exponential(size=(6, 2, 1, 2))
    model = wideband(gains, network={"total_power": 1.2}, channel_budget=(leaks, 0.4))
    solution, power = jaxwsr.solve(model, atol=ATOL), grid(np.linspace(0, 1, 21), 2, 2)
    fits = ((leaks[:, None, :, 0] * power).sum(3) <= 0.4).all(2) & (power.sum((1, 2)) <= 1.2)
    assert_brackets(solution, (rates_of(gains[:, None], power).sum(2) * fits).max(1))
    assert (leaks @ solution.power[..., None] <= 0.4).all()
    assert (solution.power.sum((1, 2)) <= 1.2).all()


@pytest.mark.slow
def test_a_joined_network_is_solved_in_its_blocks_whatever_their_order():
    gains = fading(0, 1, 64, 2, cross=0.3)[0]
    joined, order = (
        jaxwsr.Network(gains, NOISE, 64.0).join_channels(),
        np.random.default_rng(0).permutation(128),
    )
    budget = joined.budget[0][:, order], joined.budget[1]
    shuffled = jaxwsr.Network(joined.gains[order][:, order], NOISE, 64.0, budget=budget)
    apart, whole = (
        jaxwsr.solve(x, rtol=1e-3, max_boxes=30_000) for x in (wideband(gains, 64), shuffled)
    )
    assert (whole.status, whole.method, apart.status) == ("optimal", "priced-blocks", "optimal")
    assert max(whole.value, apart.value) <= min(whole.bound, apart.bound)
    power = whole.power[order.argsort()].reshape(64, 2)
    assert rates_of(gains, power).sum() == pytest.approx(whole.value)


@pytest.mark.slow
def test_blocks_of_different_sizes_without_a_budget_add_up():
    sizes, gains = [1, 2, 2, 1, 2, 2, 2, 1], fading(8, 5, 8, 2)
    gains[:, np.equal(sizes, 1), 1, :] = gains[:, np.equal(sizes, 1), :, 1] = 0
    kept = [2 * block + k for block, size in enumerate(sizes) for k in range(size)]
    whole = jaxwsr.Network(gains, NOISE, 1e9).join_channels().gains[:, kept][..., kept]
    solution = jaxwsr.solve(jaxwsr.Network(whole, NOISE, 1), atol=ATOL)
    corners = np.array([[0, 1], [1, 0], [1, 1]])[:, None, None, None]  # Two links are on or off.
    assert solution.method == "priced-blocks"
    assert_brackets(
        solution, rates_of(gains[:, :, None], corners).sum(-1).max(0).sum(1), is_exact=True
    )


@pytest.mark.parametrize("limit", [{"max_boxes": 0}, {"max_boxes": 70}, {"time_limit": 0}])
def test_a_stopped_solve_is_no_worse_than_wmmse(limit):
    model = wideband(fading(9, 2, 32, 3), 32, one_link=True)
    stopped, done = jaxwsr.solve(model, atol=1e-9, **limit), jaxwsr.solve(model, rtol=1e-3)
    assert set(stopped.status) == {"time_limit" if "time_limit" in limit else "box_limit"}
    assert (stopped.boxes <= limit.get("max_boxes", 0)).all()
    assert (stopped.bound >= done.value).all()
    assert (stopped.value >= jaxwsr.rates(model, heuristics.wmmse(model)).sum(1) - 1e-9).all()


def test_little_memory_and_no_tolerance_end_with_true_bounds():
    model, fair = wideband(fading(10, 3, 6, 3), one_link=True), jaxwsr.MinRate()
    done = jaxwsr.solve(model, fair, history=True)
    cramped = jaxwsr.solve(model, fair, resources=jaxwsr.Resources(memory=4096))
    exact = jaxwsr.solve(wideband(fading(10, 3, 6, 1)), atol=0)
    assert set(cramped.status) == {"memory_limit"}
    assert (cramped.bound >= done.value).all()
    assert (done.history.bound[:, -1] == done.bound).all()
    assert set(exact.status) == {"precision_limit"}
    assert (exact.gap < 1e-7).all()


def test_time_sharing_between_users_of_one_channel():
    model = wideband(np.diag([0.3, 1.5])[None], one_link=True)
    schedule = jaxwsr.time_share(model, jaxwsr.MinRate(), atol=1e-4)
    assert schedule.power.shape == (2, 1, 2)
    assert schedule.value == pytest.approx(4 / 3, abs=1e-4)
    coded = jaxwsr.time_share(model, jaxwsr.SumRate([0, 1]), average_power=0.2, atol=1e-4)
    assert coded.value == pytest.approx(2, abs=1e-4)
