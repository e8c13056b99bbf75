"""Whole solves, against closed forms and against searches on the beams themselves."""

import numpy as np
import pytest
import scipy.optimize

import jaxwsr
from jaxwsr.models import MisoDownlink, Simo
from tests.downlinks import awkward, beams_in, gaussian, mmse_gains, rates_of, wmmse
from tests.kernels import without_local_search


def assert_beams_give(solution, channels):
    beams = beams_in(solution)
    assert ((abs(beams) ** 2).sum((-1, -2)) <= 1 + 1e-15).all()
    np.testing.assert_allclose(rates_of(channels, beams), solution.rates, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("precision", ["float32", pytest.param("float64", marks=pytest.mark.slow)])
@pytest.mark.parametrize("antennas", [2, 6])
def test_restarted_wmmse_never_beats_a_bound(antennas, precision, monkeypatch):
    without_local_search(monkeypatch)
    rng = np.random.default_rng(antennas)
    channels = awkward(rng, (40, 4, antennas))
    weights = rng.uniform(0.2, 1, (40, 4)) * (rng.random((40, 4)) < 0.9)
    options = {"atol": 1e-3, "rtol": 1e-3, "precision": precision}
    solution = jaxwsr.solve(MisoDownlink(channels, 1, 1), jaxwsr.SumRate(weights), **options)
    assert solution.method == "mmse-prices"
    assert_beams_give(solution, channels)

    starts = gaussian(rng, 6, *channels.shape) * rng.random((6, 40, 4, 1)) ** 4
    starts[0] = beams_in(solution)
    best = (weights * rates_of(channels, wmmse(channels, weights, starts, 60))).sum(-1)
    assert (best <= solution.bound).all()
    moderate = (abs(channels) ** 2).sum(-1).max(1) < (30 if precision == "float32" else np.inf)
    assert (solution.status[moderate] == "optimal").all()
    assert np.median((best[1:].max(0) + 1e-9) / (solution.value + 1e-9)) > 0.99


def test_orthogonal_users_are_water_filled():
    gains, noise = np.array([8, 4, 1, 0.1]), np.array([2, 1, 1, 1])
    basis = np.linalg.qr(gaussian(np.random.default_rng(0), 5, 5))[0][:4]
    solution = jaxwsr.solve(MisoDownlink(basis * gains[:, None] ** 0.5, noise, 3), rtol=1e-3)
    optimum = np.log2(1.5**3 * 4 * 4)  # The level is 1.5, over floors of 1/4, 1/4 and 1.
    assert optimum * (1 - 1e-3) <= solution.value <= optimum + 1e-12 <= solution.bound + 1e-12
    np.testing.assert_allclose(solution.power, [1.25, 1.25, 0.5, 0], atol=0.05)


def best_by_slsqp(channels, value, rates_above, rng):
    """Return the best of a few local optima. The variables are the beams' parts, and a level."""

    def beams(x):
        return x[:-1].reshape(*channels.shape, 2) @ [1, 1j]

    def slack(x):
        rates = rates_of(channels, beams(x))
        return np.append(rates - rates_above(x[-1]), 1 - x[:-1] @ x[:-1])

    def loss(x):
        return -value(rates_of(channels, beams(x)), x[:-1] @ x[:-1], x[-1])

    starts = rng.normal(size=(6, 2 * channels.size + 1)) / 4
    limits = {"type": "ineq", "fun": slack}
    ends = [scipy.optimize.minimize(loss, x, constraints=limits, tol=1e-10) for x in starts]
    return max((-end.fun for end in ends if slack(end.x).min() > -1e-8), default=-np.inf)


WEIGHTS, LEAST = np.array([1, 0.6, 1.5]), np.array([0, 0.9, 0.3])
OBJECTIVES = {
    "MinRate": (jaxwsr.MinRate(WEIGHTS), lambda rates, power, level: level),
    "SumRate": (jaxwsr.SumRate(WEIGHTS), lambda rates, power, level: WEIGHTS @ rates),
    "ProportionalFair": (
        jaxwsr.ProportionalFair(WEIGHTS),
        lambda rates, power, level: WEIGHTS @ np.log(rates + 1e-300),
    ),
    "GlobalEfficiency": (
        jaxwsr.GlobalEfficiency(4, 1),
        lambda rates, power, level: rates.sum() / (4 * power + 1),
    ),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "MinRate")) for n in OBJECTIVES]
)
def test_each_objective_agrees_with_slsqp_on_the_beams(name):
    rng, (objective, value) = np.random.default_rng(1), OBJECTIVES[name]
    channels = gaussian(rng, 5, 3, 2) * np.array([0.4, 2, 3, 3, 10])[:, None, None]
    solution = jaxwsr.solve(MisoDownlink(channels, 1, 1, LEAST), objective, atol=1e-4)
    assert solution.status.tolist() == ["infeasible"] + ["optimal"] * 4
    assert_beams_give(solution[1:], channels[1:])
    assert (solution.rates[1:] >= LEAST).all()

    def rates_above(level):
        return np.maximum(LEAST, level / WEIGHTS) if name == "MinRate" else LEAST

    best = np.array([best_by_slsqp(each, value, rates_above, rng) for each in channels])
    assert (best <= solution.bound + 1e-6).all()
    np.testing.assert_allclose(best, solution.value, atol=2e-4)


@pytest.mark.parametrize("snr", [1e-3, 10, 1e6])
def test_collinear_users_are_feasible_up_to_a_closed_form(snr):
    """On one line, K equal users reach the SINR ``1 / (K - 1 + K / snr)`` and no more."""
    channels = np.outer(np.exp(1j * np.arange(5)), [0.6, 0.8j]) * snr**0.5
    most = np.log2(1 + 1 / (4 + 5 / snr))
    model = MisoDownlink(channels, 1, 1, most * np.array([[0], [1 - 1e-7], [1 + 1e-7]]))
    solution = jaxwsr.solve(model, jaxwsr.MinRate(), atol=0, rtol=1e-6)
    assert solution.status.tolist() == ["optimal", "optimal", "infeasible"]
    assert (solution.bound[:2] >= most).all()
    np.testing.assert_allclose(solution.value[:2], most, rtol=1e-6)


@pytest.mark.parametrize("shape", [(5000, 2, 2), (5000, 3, 3), (500, 8, 5)])
def test_balancing_proves_awkward_channels_under_tight_minimum_rates(shape):
    rng = np.random.default_rng(4)
    channels, power = awkward(rng, shape, (-4, 6)), rng.random(shape[:2]) ** 6
    power /= power.sum(1, keepdims=True)
    planted = np.log2(1 + power * mmse_gains(channels[:, None], power)).astype(float)
    model = MisoDownlink(channels, 1, 1, planted * rng.choice([0, 0.5, 0.9999], power.shape))
    weights = 10 ** rng.uniform(-2, 2, power.shape)
    solution = jaxwsr.solve(model, jaxwsr.MinRate(weights), atol=1e-9, rtol=1e-4)
    assert set(solution.status) == {"optimal"}
    assert (solution.bound >= (weights * planted).min(1) - 1e-15).all()
    assert_beams_give(solution, channels)


def test_balancing_proves_the_most_users():
    rng = np.random.default_rng(2)
    channels, weights = gaussian(rng, 2, 64, 48) * 30, rng.uniform(0.2, 1, 64)
    solution = jaxwsr.solve(MisoDownlink(channels, 1, 1), jaxwsr.MinRate(weights), atol=1e-8)
    assert (solution.method, set(solution.status)) == ("balancing", {"optimal"})
    assert_beams_give(solution, channels)
    np.testing.assert_allclose(weights * solution.rates, np.outer(solution.value, np.ones(64)))


@pytest.mark.slow
def test_simo_is_proven_in_few_boxes_and_no_point_of_a_grid_is_better(monkeypatch):
    without_local_search(monkeypatch)
    channels = gaussian(np.random.default_rng(3), 10, 4, 4, 2) * 3
    solution = jaxwsr.solve(Simo(channels, 1, 1), atol=0.01, max_boxes=1000)
    assert set(solution.status) == {"optimal"}
    grid = np.stack(np.meshgrid(*[[0, 0.03, 0.1, 0.3, 0.6, 1]] * 4), -1).reshape(-1, 1, 4)
    best = np.log2(1 + grid * mmse_gains(channels, grid)).sum(-1).max(0)
    assert (best <= solution.bound).all()
    assert (best > solution.value - 0.05).all()
