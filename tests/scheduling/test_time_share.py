"""Schedules against programs over a fine grid of slots, and against closed forms."""

import numpy as np
import pytest
from scipy.optimize import linprog

import jaxwsr
from jaxwsr import MinRate, Network, ProportionalFair, SumRate, time_share

GAINS = jaxwsr.channels.rayleigh(6, 2, seed=3) * [[1, 0.3], [0.3, 1]]
WEIGHTS = np.array([1.0, 2.0])
VALUES = {
    SumRate: lambda rates: rates @ WEIGHTS,
    MinRate: lambda rates: (rates * WEIGHTS).min(-1),
    ProportionalFair: lambda rates: np.log(rates) @ WEIGHTS,
}


def best_on_a_grid(gains, kind, least, average):
    """One linear program over 441 slots. Chords stand for the logarithm, so it is attained."""
    power = np.stack(np.meshgrid(*[np.linspace(0, 4, 21)] * 2), -1).reshape(-1, 2)
    signal = np.diag(gains) * power
    rates = np.log2(1 + signal / (0.1 + power @ gains.T - signal))
    knots = np.geomspace(1e-2, 20, 200)
    slope = np.diff(np.log(knots)) / np.diff(knots)
    lines = zip(slope, np.log(knots[1:]) - slope * knots[1:], strict=True)
    # The variables are the shares and then each link's utility.
    rows, limits = (
        [np.c_[-rates.T, np.zeros((2, 2))], np.c_[power.T, np.zeros((2, 2))]],
        [-least, average],
    )
    for slope, height in lines if kind is ProportionalFair else [(1, 0)]:
        rows.append(np.c_[-slope * rates.T, np.eye(2)])
        limits.append(np.full(2, height))
    zeros = np.zeros(len(power))
    equal = [np.r_[zeros + 1, 0, 0], np.r_[zeros, WEIGHTS * [1, -1] * (kind is MinRate)]]
    cost = np.r_[zeros, -WEIGHTS / (2 if kind is MinRate else 1)]
    bounds = [(0, None)] * len(power) + [(None, None)] * 2
    result = linprog(cost, np.vstack(rows), np.hstack(limits), equal, [1, 0], bounds)
    return -result.fun if result.success else -np.inf


@pytest.mark.slow
@pytest.mark.parametrize("kind", VALUES)
@pytest.mark.parametrize("least", [(0, 0), (2, 0.5)])
@pytest.mark.parametrize("average", [None, (1, 0.5)])
def test_schedules_are_feasible_and_beat_a_grid(kind, least, average):
    network = Network(GAINS, 0.1, 4, min_rate=least)
    found, early = (
        time_share(network, kind(WEIGHTS), average_power=average, **limit)
        for limit in ({}, {"max_boxes": 1})
    )
    limit = np.array(average or (4, 4))
    best = np.array([best_on_a_grid(gains, kind, np.array(least), limit) for gains in GAINS])
    assert (np.minimum(found.bound, early.bound) >= best - 1e-7).all()
    ok = best > -np.inf
    assert found.status.tolist() == np.where(ok, "optimal", "infeasible").tolist()
    assert (found.gap[ok] <= 1e-3).all()
    assert np.isnan(found.rates[~ok]).all()

    shares, power = found.shares[ok], found.power[ok]
    rates = (shares[..., None] * jaxwsr.rates(Network(GAINS[ok, None], 0.1, 4), power)).sum(1)
    np.testing.assert_allclose(shares.sum(1), 1, 1e-14)
    np.testing.assert_allclose(found.rates[ok], rates, 1e-12)
    np.testing.assert_allclose(found.value[ok], VALUES[kind](rates), 1e-12)
    assert (shares >= 0).all()
    assert (rates >= least).all()
    assert power.max() <= 4
    assert average is None or ((shares[..., None] * power).sum(1) <= limit).all()


def test_strong_interference_gives_each_link_its_share_of_the_weights():
    gains, weights = 1e3 - np.diag([999, 997, 985]), np.array([[1, 2, 5], [1, 0, 1]])
    found = time_share(Network(gains, 1, 1), ProportionalFair(weights), atol=1e-6)
    rates = weights / weights.sum(1, keepdims=True) * [1, 2, 4]
    best = (weights * np.log(np.where(weights, rates, 1))).sum(1)
    assert (found.status == "optimal").all()
    assert ((found.value <= best + 1e-14) & (best <= found.bound)).all()
    np.testing.assert_allclose(found.rates, rates, atol=5e-3)


def test_coded_time_sharing_doubles_the_power_of_two_links_that_take_turns():
    found = time_share(Network([[1, 1e3], [1e3, 1]], 1, 100), MinRate(), average_power=1.5)
    assert found.value <= 1 <= found.bound <= found.value + 1e-3
    np.testing.assert_allclose(found.shares @ found.power, 1.5, 1e-2)


def test_no_time_leaves_a_schedule_and_a_bound():
    network = Network(GAINS, 0.1, 4)
    early, found = (time_share(network, MinRate(), time_limit=limit) for limit in (0, None))
    assert (early.status == "time_limit").all()
    assert ((early.value > 0) & (early.value <= found.bound) & (found.value <= early.bound)).all()


def test_edge_cases_end():
    dead = Network([[1, 0], [0, 0]], 1, 1)
    assert time_share(dead, ProportionalFair()).status == "infeasible"
    assert time_share(dead, ProportionalFair([1, 0])).status == "optimal"
    assert time_share(dead, ProportionalFair(0)).value == 0
    assert time_share(dead, MinRate()).status == "optimal"
    assert time_share(Network(GAINS[:0], 1, 1), MinRate()).rates.shape == (0, 2)
    exact = time_share(Network(GAINS[0], 0.1, 4), ProportionalFair(), atol=0, max_boxes=300)
    assert exact.status.item().endswith("_limit")
    assert 0 < exact.gap < 1e-5


@pytest.mark.parametrize(
    ("objective", "options", "message"),
    [
        ("fair", {}, "ProportionalFair"),
        (MinRate(0), {}, "all 0"),
        (MinRate([1, 2, 3]), {}, "weights has shape"),
        (MinRate(), {"average_power": [1, 0]}, r"average_power\[1\] is 0"),
        (MinRate(), {"atol": -1}, "atol is -1"),
    ],
)
def test_bad_input(objective, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        time_share(Network(GAINS, 1, 1), objective, **options)


def test_a_linear_program_that_runs_out_of_pivots_leaves_a_true_schedule(monkeypatch):
    network = Network([[3.0, 9.0], [9.0, 15.0]], noise=1.0, max_power=1.0)
    monkeypatch.setattr("jaxwsr.scheduling._mix._PIVOTS", 0)
    schedule = time_share(network, MinRate())
    assert schedule.status == "precision_limit"
    assert 0 < schedule.value < 4 / 3 <= schedule.bound
