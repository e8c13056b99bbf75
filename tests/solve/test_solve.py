"""Whole solves, against brute force, closed forms and published values."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given

import jaxwsr
from jaxwsr import Network, SumRate, solve
from jaxwsr._solve.choice import METHODS
from tests import oracle
from tests.kernels import without_local_search

both_precisions = pytest.mark.parametrize("precision", ["float32", "float64"])


def check_certificate(instance, solution, index, atol):
    power, value, bound = solution.power[index], solution.value[index], solution.bound[index]
    assert solution.status[index] == "optimal"
    assert instance.feasible(power, rate_slack=1e-14)
    assert value == pytest.approx(instance.value(power), rel=1e-12)
    assert 0 <= bound - value <= atol
    best = instance.best_power()
    assert best is None or instance.value(best) <= bound


@both_precisions
@pytest.mark.parametrize("kind", oracle.KINDS)
@given(seed=oracle.seeds)
def test_bound_is_above_brute_force(kind, precision, seed):
    rng = np.random.default_rng(seed)
    instances = [oracle.draw(rng, kind, decades=d) for d in [(-1, 3), (-4, 10)]]
    atol = 1e-3 if precision == "float32" else 1e-7
    solution = solve(*oracle.stack(instances), atol=atol, precision=precision)
    for index, instance in enumerate(instances):
        check_certificate(instance, solution, index, atol)


@pytest.mark.parametrize("kind", oracle.KINDS)
def test_the_proof_does_not_lean_on_local_search(kind, monkeypatch):
    """A good first incumbent would hide a box that was wrongly pruned."""
    without_local_search(monkeypatch)
    rng = np.random.default_rng(1)
    instances = [oracle.draw(rng, kind, decades=(-1, 5)) for _ in range(40)]
    solution = solve(*oracle.stack(instances), atol=1e-3)
    for index, instance in enumerate(instances):
        check_certificate(instance, solution, index, 1e-3)


@pytest.mark.parametrize("kind", ["plain", "both"])
@given(seed=oracle.seeds)
def test_order_of_links_and_units_do_not_matter(kind, seed):
    rng = np.random.default_rng(seed)
    instance = oracle.draw(rng, kind)
    order = rng.permutation(3)
    per_link = "noise", "max_power", "weights", "self_interference", "sinr_gap", "min_rate"
    permuted = dataclasses.replace(
        instance,
        gains=instance.gains[np.ix_(order, order)],
        shares=instance.shares[:, order],
        **{name: getattr(instance, name)[order] for name in per_link},
    )
    watt, loss = 10 ** rng.uniform(-12, 12, 2)
    rescaled = dataclasses.replace(
        instance,
        gains=instance.gains * loss,
        self_interference=instance.self_interference * loss,
        noise=instance.noise * loss * watt,
        max_power=instance.max_power * watt,
        limits=instance.limits * watt,
    )
    solution = solve(*oracle.stack([instance, permuted, rescaled]), atol=1e-7)
    assert (solution.status == "optimal").all()
    assert solution.value.max() <= solution.bound.min()


# Qian et al. (2009) print their gains as [tx, rx].
MAPEL_G1 = [
    [0.4310, 0.0002, 0.2605, 0.0039],
    [0.0002, 0.3018, 0.0008, 0.0054],
    [0.0129, 0.0005, 0.4266, 0.1007],
    [0.0011, 0.0031, 0.0099, 0.0634],
]
MAPEL_G2 = [
    [0.1476, 0.0105, 0.0018, 0.0402],
    [0.0034, 0.1784, 0.0013, 0.2472],
    [0.0014, 0.0017, 0.3164, 0.0046],
    [0.0048, 0.4526, 0.0012, 0.6290],
]


def test_examples_of_qian_et_al():
    network = Network(np.swapaxes([MAPEL_G1, MAPEL_G2], 1, 2), 1e-4, [0.7, 0.8, 0.9, 1.0])
    solution = solve(network, SumRate([1 / 6, 1 / 6, 1 / 3, 1 / 3]), atol=1e-7)
    assert (solution.status == "optimal").all()
    np.testing.assert_allclose(solution.value, [4.655991, 5.003389], atol=1e-6, rtol=0)


def test_first_experiment_of_tan_et_al():
    solution = solve(Network(np.ones((2, 2)), 1, 2), SumRate(0.5), atol=1e-9)
    assert solution.value * np.log(2) == pytest.approx(np.log(3) / 2)
    assert sorted(solution.power) == [0, 2]


def test_second_experiment_of_tan_et_al():
    gains, noise, limits = np.array([[0.73, 0.04], [0.03, 0.89]]), 0.1, [1.8, 20.5]
    direct = np.diag(gains)
    matrix = gains / direct[:, None] - np.eye(2) + np.outer(noise / direct, [1 / limits[0], 0])
    values, right = np.linalg.eig(matrix)
    weights = (right[:, values.argmax()] * np.linalg.inv(right)[values.argmax()]).real
    solution = solve(Network(gains, noise, limits), SumRate(weights), atol=1e-11)
    np.testing.assert_allclose(solution.sinr, 8.3334, atol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("links", range(2, 21))
def test_published_rayleigh_optima(links, reference):
    published = np.load(reference / "rayleigh.npz")
    solution = solve(Network(published["gains"][:, :links, :links], 0.01, 1), atol=0.01)
    attained = published[f"sum_rate_{links}"]
    assert (solution.status == "optimal").all()
    assert (solution.bound >= attained * (1 - 1e-7)).all()
    np.testing.assert_allclose(solution.value, attained, atol=0.01, rtol=0)


def test_links_that_do_not_interfere_share_a_total_by_water_filling():
    direct = np.array([4.0, 1.0, 0.1])
    solution = solve(Network(np.diag(direct), 1, np.inf, total_power=2), atol=1e-9)
    level = (2 + 1 / 4 + 1) / 2
    np.testing.assert_allclose(solution.power, np.maximum(level - 1 / direct, 0), atol=1e-4)
    assert solution.power.sum() <= 2


def test_batch_axes_broadcast():
    gains, levels = jaxwsr.channels.rayleigh(4, 3), np.array([0.01, 1.0])
    weights = np.random.default_rng(0).random((5, 1, 1, 3))
    solution = solve(Network(gains, levels[:, None, None], 1), SumRate(weights))
    assert solution.value.shape == solution.status.shape == solution.boxes.shape == (5, 2, 4)
    assert solution.x.shape == solution.rates.shape == solution.sinr.shape == (5, 2, 4, 3)
    alone = solve(Network(gains[2], levels[1], 1), SumRate(weights[3, 0, 0]))
    assert solution.value[3, 1, 2] == pytest.approx(alone.value, abs=1e-3)
    np.testing.assert_allclose(solution.rates, np.log2(1 + solution.sinr), atol=1e-12)
    np.testing.assert_allclose(solution.value, (weights * solution.rates).sum(-1))


def test_relative_tolerance():
    solution = solve(Network(jaxwsr.channels.rayleigh(50, 3), 1e4, 1), atol=0, rtol=1e-3)
    assert (solution.status == "optimal").all()
    assert (solution.gap <= 1e-3 * solution.value).all()


def test_infeasible_minimum_rates_affect_only_their_instance():
    # With all gains 1, two links reach an SINR of 1/2 together at most; noise aside, of 1.
    sinr = np.array([0.1, 0.5 - 1e-9, 0.5 + 1e-9, 1.0, 3.0, 1e30])
    solution = solve(Network(np.ones((2, 2)), 1, 1, min_rate=np.log2(1 + sinr)[:, None]))
    assert solution.status.tolist() == 2 * ["optimal"] + 4 * ["infeasible"]
    assert (solution.rates[:2].min(1) >= np.log2(1 + sinr[:2])).all()
    assert np.isnan(solution.power[2:]).all()
    assert (solution.bound[2:] == -np.inf).all()


def test_one_link():
    solution = solve(Network([[3.0]], 0.5, 2, self_interference=0.25, sinr_gap=2))
    assert (solution.status, solution.power, solution.value) == ("optimal", [2], pytest.approx(2))


def test_empty_batch():
    solution = solve(Network(np.zeros((2, 0, 3, 3)), 1, 1, total_power=1, min_rate=0.1))
    assert solution.power.shape == (2, 0, 3)
    assert solution.status.shape == (2, 0)


@pytest.mark.parametrize("zero", ["weights", "max_power", "direct"])
def test_a_useless_link_stays_off(zero):
    gains, mask = jaxwsr.channels.rayleigh(20, 3), np.array([0.0, 1, 1])
    expected = solve(Network(gains[:, 1:, 1:], 0.1, 1), atol=1e-7)
    gains[:, 0, 0] *= zero != "direct"
    network = Network(gains, 0.1, mask if zero == "max_power" else 1)
    solution = solve(network, SumRate(mask if zero == "weights" else 1))
    assert (solution.status == "optimal").all()
    assert (solution.power[:, 0] == 0).all()
    assert (solution.bound >= expected.value).all()
    np.testing.assert_allclose(solution.value, expected.value, atol=1e-3)


@pytest.mark.parametrize("nothing", [{"gains": np.zeros((3, 3))}, {"total_power": 0}])
def test_a_network_that_carries_nothing(nothing):
    solution = solve(Network(**{"gains": np.ones((3, 3)), "noise": 1, "max_power": 1} | nothing))
    assert (solution.status, solution.value, solution.bound) == ("optimal", 0, 0)


@both_precisions
def test_two_links_are_on_or_off_at_any_snr(precision):
    """With one of two links at its limit, the sum rate has no interior maximum in the other."""
    snr = 10 ** (np.arange(-40, 101, 10) / 10)[:, None, None, None]
    gains = 1e-15 * snr * jaxwsr.channels.coupled(30, 2, coupling=0.01)
    network = Network(gains, 1e-15, 1)
    best = np.max([jaxwsr.rates(network, p).sum(-1) for p in ([1, 0], [0, 1], [1, 1])], axis=0)
    solution = solve(network, atol=0, rtol=1e-4, precision=precision)
    assert (solution.status == "optimal").all()
    assert (solution.bound >= best).all()
    np.testing.assert_allclose(solution.value, best, rtol=1e-4)


def test_a_solution_prints_as_a_short_summary():
    batch = repr(solve(Network(np.ones((2, 2)), 1, 1, min_rate=[[0.0], [0.0], [5.0]])))
    assert "1 infeasible, 2 optimal" in batch
    assert "lower them" in batch
    assert len(batch.splitlines()) == 3
    assert "value 2," in repr(solve(Network([[3.0]], 1, 1)))


@pytest.mark.parametrize(
    ("objective", "options", "name"),
    [
        (jaxwsr.SumRate(), {}, "prices"),
        (jaxwsr.SumRate(), {"power_levels": [0, 1]}, "level-prices"),
        (jaxwsr.MinRate(), {}, "max-min"),
    ],
)
def test_a_solution_names_its_algorithm(objective, options, name, tmp_path):
    network = jaxwsr.Network(jaxwsr.channels.rayleigh(2, 3), 0.1, 1, **options)
    assert jaxwsr.solve(network, objective, time_limit=0)[0].method == name
    assert jaxwsr.solve(network, objective, method=name, time_limit=0).method == name
    jaxwsr.sweep(network, objective, out=tmp_path / "a.npz", time_limit=0)
    assert jaxwsr.files.load_solution(tmp_path / "a.npz").method == name


def test_every_method_has_a_name_of_its_own():
    names = [kind._algorithm() for kind in METHODS]
    assert "auto" not in names
    assert len(set(names)) == len(names)
