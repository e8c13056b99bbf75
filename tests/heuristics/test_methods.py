"""Each heuristic against its textbook form, SciPy or a closed form."""

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

import jaxwsr
from jaxwsr import Network, heuristics
from tests import oracle

GAINS = jaxwsr.channels.rayleigh(16, 3, seed=1)
WEIGHTS = np.random.default_rng(2).uniform(0.2, 1, (16, 3))
NOISE, LIMIT = 0.3, np.array([0.5, 1.0, 2.0])
NETWORK = Network(GAINS, NOISE, LIMIT)
DIRECT = np.diagonal(GAINS, axis1=1, axis2=2)


def drawn(kind):
    rng = np.random.default_rng(3)
    instances = [oracle.draw(rng, kind, decades=(-1, 1)) for _ in range(16)]
    network, objective = oracle.stack(instances)
    return instances, network, objective.weights


def heard(power):
    return NOISE + np.einsum("nij,nj->ni", GAINS, power)


def test_wmmse_follows_its_three_updates():
    amplitude, h = np.sqrt(LIMIT) * np.ones((16, 3)), np.sqrt(DIRECT)
    for _ in range(5):
        receiver = h * amplitude / heard(amplitude**2)
        weight = WEIGHTS / (1 - receiver * h * amplitude)
        amplitude = weight * receiver * h / np.einsum("nj,njk->nk", weight * receiver**2, GAINS)
        amplitude = np.minimum(amplitude, np.sqrt(LIMIT))
    found = heuristics.wmmse(NETWORK, WEIGHTS, iterations=5)
    np.testing.assert_allclose(found, amplitude**2, rtol=1e-4)


def test_fplinq_follows_the_quadratic_transform():
    power = start = LIMIT * np.random.default_rng(0).uniform(0.1, 1, (16, 3))
    for _ in range(5):
        worth = WEIGHTS * heard(power) / (heard(power) - DIRECT * power)
        y = np.sqrt(worth * DIRECT * power) / heard(power)
        power = np.minimum(LIMIT, y**2 * worth * DIRECT / np.einsum("nj,njk->nk", y**2, GAINS) ** 2)
    found = heuristics.fplinq(NETWORK, WEIGHTS, start=start, iterations=5)
    np.testing.assert_allclose(found, power, rtol=1e-4)


def test_wmmse_has_its_known_share_of_the_published_optima(reference):
    data = np.load(reference / "rayleigh.npz")
    network = Network(data["gains"][:, :10, :10], 0.01, 1)
    value = jaxwsr.rates(network, heuristics.wmmse(network)).sum(-1)
    assert value.mean() / data["sum_rate_10"].mean() == pytest.approx(0.93, abs=0.01)


def geometric_program(instance, exponents):
    """Maximise the sum of exponents times log SINR, in the logarithms of the powers."""
    spare = {"type": "ineq", "fun": lambda t: 1 - instance.shares @ np.exp(t) / instance.limits}
    return -minimize(
        lambda t: -exponents @ np.log(instance.sinr(np.exp(t))),
        np.log(instance.onto_budgets(instance.max_power / 2)),
        method="SLSQP",
        bounds=[(-30, np.log(limit)) for limit in instance.max_power],
        constraints=[spare] if instance.limits.size else [],
        options={"ftol": 1e-13},
    ).fun


@pytest.mark.parametrize("kind", ["plain", "budgets"])
def test_high_sinr_solves_its_geometric_program(kind):
    instances, network, weights = drawn(kind)
    for instance, power in zip(instances, heuristics.high_sinr(network, weights), strict=True):
        found = instance.weights @ np.log(instance.sinr(power))
        assert found == pytest.approx(geometric_program(instance, instance.weights), abs=1e-4)


def test_condensation_solves_the_condensed_program():
    instances, network, weights = drawn("plain")
    powers = heuristics.condensation(network, weights, iterations=1)
    for instance, power in zip(instances, powers, strict=True):
        sinr = instance.sinr(instance.max_power)
        exponents = instance.weights * sinr / (1 + sinr)
        found = exponents @ np.log(instance.sinr(power))
        assert found == pytest.approx(geometric_program(instance, exponents), abs=1e-3)


def test_pricing_takes_best_responses_in_turn():
    instances, network, weights = drawn("plain")
    assert network.self_interference.any()
    powers = heuristics.pricing(network, weights, iterations=1)
    for instance, found in zip(instances, powers, strict=True):
        power = instance.max_power.copy()
        for link, step in enumerate(np.eye(3)):
            slopes = (instance.rates(power + 1e-6 * step) - instance.rates(power)) / 1e-6
            charge = -(instance.weights * slopes) @ (1 - step)

            def loss(p, instance=instance, rest=power * (1 - step), step=step, charge=charge):
                return charge * p - (instance.weights * instance.rates(rest + p * step)) @ step

            bounds = 0, instance.max_power[link]
            power[link] = minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9}).x
        np.testing.assert_allclose(found, power, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("wmmse", "budgets"), ("condensation", "budgets"), ("wmmse", "plain"), ("pricing", "plain")],
)
def test_searches_end_where_scipy_cannot_climb(name, kind):
    instances, network, weights = drawn(kind)
    powers = getattr(heuristics, name)(network, weights, iterations=1000)
    for instance, power in zip(instances, powers, strict=True):
        assert instance.feasible(power)
        assert instance.value(power) >= instance.value(instance.polish(power)) - 1e-3


def test_max_min_sinr_is_the_reciprocal_of_a_spectral_radius():
    """With a radius for each linear limit (Tan et al. 2011), the largest decides."""
    instances, network, weights = drawn("budgets")
    for instance, power in zip(instances, heuristics.max_min_sinr(network, weights), strict=True):
        need = instance.weights * instance.sinr_gap / np.diag(instance.gains)
        cross = instance.gains * (1 - np.eye(3)) + np.diag(instance.self_interference)
        rows = [*np.diag(1 / instance.max_power), *(instance.shares.T / instance.limits).T]
        matrices = [need[:, None] * (cross + np.outer(instance.noise, row)) for row in rows]
        level = 1 / np.abs(np.linalg.eigvals(matrices)).max()
        np.testing.assert_allclose(instance.sinr(power) / instance.weights, level, rtol=1e-4)


def test_best_link_tries_each_link_alone():
    instances, network, weights = drawn("budgets")
    for instance, power in zip(instances, heuristics.best_link(network, weights), strict=True):
        alone = instance.onto_budgets(np.diag(instance.max_power))
        np.testing.assert_allclose(power, alone[instance.value(alone).argmax()])


def test_full_power_scales_only_the_links_of_a_spent_budget():
    assert (heuristics.full_power(NETWORK, [0, 1, 1]) == LIMIT).all()
    network = Network(GAINS, NOISE, [np.inf, np.inf, 3], budget=([1, 1, 0], 1))
    np.testing.assert_allclose(heuristics.full_power(network), [[0.5, 0.5, 3]] * 16)
