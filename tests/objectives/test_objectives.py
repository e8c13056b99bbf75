"""Every objective on every model, from the front door."""

import itertools

import jax
import numpy as np
import pytest

import jaxwsr
from jaxwsr import (
    GlobalEfficiency,
    MinEfficiency,
    MinRate,
    Network,
    ProportionalFair,
    SumEfficiency,
    SumRate,
    solve,
)
from jaxwsr.methods import Dinkelbach, Mmp, Monotonic
from jaxwsr.models import Aloha, Miso, Simo
from tests.models.cases import MODELS, OBJECTIVES, RATE_OBJECTIVES, THOROUGH, Batch

ON_THE_HOST = [
    *(("network", name) for name in ("MinRate", "ProportionalFair", "MinEfficiency")),
    *(("aloha", name) for name in ("MinRate", "ProportionalFair")),
]
SEARCHED = [
    ("network", "GlobalEfficiency", "float32"),
    ("network", "GlobalEfficiency", "float64"),
    ("network", "SumEfficiency", "float32"),
    ("aloha", "SumRate", "float64"),
    ("simo", "MinEfficiency", "float32"),
    ("miso", "ProportionalFair", "float64"),
    ("miso", "MinEfficiency", "float32"),
]
if THOROUGH:
    SEARCHED = [
        (model, name, precision)
        for model, name, precision in itertools.product(MODELS, OBJECTIVES, ("float32", "float64"))
        if (model, name) not in ON_THE_HOST and (model != "aloha" or name in RATE_OBJECTIVES)
    ]
PAIR = Network([[1.0, 0.5], [0.5, 1.0]], 0.25, 1.0)


@pytest.mark.parametrize(("model", "name"), ON_THE_HOST)
def test_convex_problems_agree_with_brute_force(model, name):
    batch = Batch(model, name, 40, **({"decades": (-3, 8)} if model == "network" else {}))
    batch.assert_proven(solve(batch.model, batch.objective, atol=1e-9), 1e-9)
    batch.assert_proven(solve(batch.model, batch.objective, precision="float32"), 1e-3)
    for status, limit in ("box_limit", {"max_boxes": 3}), ("time_limit", {"time_limit": 0}):
        stopped = solve(batch.model, batch.objective, atol=1e-9, **limit)
        batch.assert_true(stopped)
        assert set(stopped.status) - {"optimal"} == {status}
        assert stopped.boxes.max() <= 3


@pytest.mark.slow
@pytest.mark.parametrize(("model", "name", "precision"), SEARCHED)
def test_searches_agree_with_brute_force(model, name, precision):
    batch = Batch(model, name)
    atol = 1e-3 if model == "network" else 1e-2
    options = {"atol": atol, "precision": precision}
    batch.assert_proven(solve(batch.model, batch.objective, max_boxes=10**6, **options), atol)
    batch.assert_true(solve(batch.model, batch.objective, max_boxes=3, **options))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "precision"), [(Mmp(reduce=True), "float32"), (Monotonic(), "float64")]
)
def test_the_published_bounds_agree_with_the_default(method, precision):
    batch = Batch("network", "SumRate", decades=(-1, 1))
    default = solve(batch.model, batch.objective, precision="float32")
    for oldest_first in False, True:
        settings = type(method)(reduce=method.reduce, oldest_first=oldest_first)
        solution = solve(
            batch.model, batch.objective, method=settings, atol=0.02, precision=precision
        )
        batch.assert_proven(solution, 0.02)
        assert (solution.bound >= default.value).all()
        assert (default.bound >= solution.value).all()


@pytest.mark.slow
def test_dinkelbach_has_a_true_bound_at_every_stop():
    batch = Batch("network", "GlobalEfficiency")
    options = {"method": "dinkelbach", "precision": "float32"}
    batch.assert_proven(solve(batch.model, batch.objective, **options), 1e-3)
    for boxes in 1, 4, 16:
        stopped = solve(batch.model, batch.objective, max_boxes=boxes, **options)
        batch.assert_true(stopped)
        assert set(stopped.status) <= {"optimal", "box_limit"}
        assert stopped.boxes.max() <= boxes


@pytest.mark.slow
def test_efficiency_is_proven_where_the_best_powers_are_far_below_their_limits():
    batch = Batch("network", "GlobalEfficiency", 24, decades=(5, 8))
    options = {"atol": 1e-3, "precision": "float64", "max_boxes": 30_000}
    batch.assert_proven(solve(batch.model, batch.objective, **options), 1e-3)


def test_max_min_has_the_reciprocal_of_a_spectral_radius_as_its_sinr():
    gains = jaxwsr.channels.rayleigh(1, 12)[0]
    cross, noise = gains / np.diag(gains)[:, None] - np.eye(12), 0.1 / np.diag(gains)
    radius = max(abs(np.linalg.eigvals(cross + np.outer(noise, unit))).max() for unit in np.eye(12))
    solution = solve(Network(gains, 0.1, 1), MinRate(), atol=0, rtol=1e-9)
    assert solution.status == "optimal"
    assert solution.value <= np.log2(1 + 1 / radius) * (1 + 1e-12) <= solution.bound * (1 + 2e-12)


def test_a_rate_profile_is_met_in_proportion():
    solution = solve(PAIR, MinRate.from_profile([0.75, 0.25]), atol=1e-9)
    np.testing.assert_allclose(solution.rates, solution.value * np.array([0.75, 0.25]), atol=1e-7)
    assert solution.power.max() == pytest.approx(1)


def test_fair_aloha_has_a_closed_form():
    rng = np.random.default_rng(0)
    collides, weights = (rng.random((20, 20)) < 0.3) & ~np.eye(20, dtype=bool), rng.random(20)
    collides[:, 0] = False
    solution = solve(Aloha(2, collides), ProportionalFair(weights), atol=1e-9)
    assert (solution.status, solution.power, solution.sinr) == ("optimal", None, None)
    np.testing.assert_allclose(solution.x, weights / (weights + weights @ collides), atol=1e-4)


@pytest.mark.parametrize("objective", [MinRate(), ProportionalFair()])
def test_aloha_is_infeasible_just_past_its_capacity(objective):
    shares = np.array([[1 - 1e-6], [1 + 1e-6], [100]])
    solution = solve(Aloha(np.ones(4), True, shares * 27 / 256), objective)
    assert list(solution.status) == ["optimal", "infeasible", "infeasible"]
    assert (solution.rates[0] >= shares[0] * 27 / 256).all()
    assert np.isnan(solution.x[1:]).all()


def test_a_search_proves_minimum_rates_infeasible():
    batch = Batch("miso", "ProportionalFair", 2)
    given = batch.cases[0].arguments | {"channels": np.ones((2, 2, 2)), "min_rate": 1.01}
    solution = solve(Miso(**given | {"noise": 0.01}), ProportionalFair(), precision="float64")
    assert solution.status == "infeasible"
    assert np.isnan(solution.details["beamformers"]).all()


def test_the_receive_filters_attain_the_sinrs():
    channels = np.random.default_rng(0).normal(size=(5, 4, 4, 3, 2)) @ [1, 1j]
    solution = solve(Simo(channels, 0.1, 1), max_boxes=0, time_limit=0)
    others = 1 - np.eye(4)
    covariance = np.einsum("nkja,nkjb,kj->nkab", channels, channels.conj(), others) + 0.1 * np.eye(
        3
    )
    direct = np.einsum("nkka->nka", channels)
    filters = np.linalg.solve(covariance, direct[..., None])[..., 0]
    np.testing.assert_allclose(solution.sinr, (direct.conj() * filters).sum(-1).real)
    filters /= np.linalg.norm(filters, axis=-1, keepdims=True)
    np.testing.assert_allclose(solution.details["beamformers"], filters)


def test_the_efficiency_region_lies_between_its_boundaries():
    region = jaxwsr.regions.efficiency(PAIR, 4, [[1, 1], [0.2, 2]], profiles=7, atol=1e-7)
    assert region.inner.shape == region.outer.shape == (7, 2, 2)
    power = (
        np.random.default_rng(0).random((20_000, 2)) ** 2 * (np.arange(20_000) % [[9], [7]] > 0).T
    )
    reached = jaxwsr.rates(PAIR, power) / (4 * power + np.array([0.2, 2]))
    for inner, outer in zip(region.inner[:, 1], region.outer[:, 1], strict=True):
        assert not (reached[:, outer > 0] > outer[outer > 0]).all(1).any()
        assert (reached >= 0.97 * inner).all(1).any()


def test_batch_axes_broadcast_and_an_empty_batch_is_fine():
    network = Network(jaxwsr.channels.rayleigh(4, 3), 0.1, 1)
    static = np.array([0.1, 1.0])
    solution = solve(network, MinEfficiency(2, static[:, None, None]), atol=1e-9)
    np.testing.assert_allclose(
        solution.value[1], solve(network, MinEfficiency(2, 1), atol=1e-9).value
    )
    assert solve(network, GlobalEfficiency(2, static[:, None]), time_limit=0).x.shape == (2, 4, 3)
    for empty in Aloha(np.ones((0, 2)), True), Miso(np.ones((0, 2, 2, 2)), 1, 1):
        assert solve(empty, MinRate()).rates.shape == (0, 2)


def test_a_dead_link_makes_the_minimum_zero():
    solution = solve(Network([[0.0, 1], [1, 1]], 1, 1), MinRate([[1, 1], [0, 1]]))
    assert list(solution.status) == ["optimal"] * 2
    np.testing.assert_allclose(solution.value, [0, 1], atol=1e-3)


def test_an_objective_can_be_differentiated():
    def fair(power):
        return ProportionalFair([1, 0])._value(jaxwsr.rates(PAIR, power), power)

    expected = [0.8 / np.log(5), -0.5 * 3.2 / np.log(5)]
    np.testing.assert_allclose(jax.grad(fair)(np.array([1.0, 0])), expected, rtol=1e-5)


@pytest.mark.parametrize("objective", [SumRate(), MinRate(), GlobalEfficiency(1, 1)])
def test_monotonic_declines_an_infinite_gain(objective):
    leaves, layout = jax.tree.flatten(PAIR)
    network = layout.unflatten([np.array([[1, np.inf], [1, 1]]), *leaves[1:]])
    with pytest.raises(ValueError, match=r"finite|does not apply"):
        solve(network, objective, method="monotonic")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GlobalEfficiency(1, 0), "static_power is 0; .*no powers are best"),
        (lambda: SumEfficiency([1, -1], 1), r"inefficiency\[1\] is -1"),
        (lambda: solve(PAIR, SumEfficiency(1, [1, 2, 3])), r"static_power has shape \(3,\)"),
        (lambda: solve(PAIR, GlobalEfficiency(1, 1e-200)), "check their units"),
        (lambda: solve(PAIR, MinRate([[1, 1], [0, 0]])), r"weights\[1, 0\] is 0; a minimum"),
        (lambda: solve(Aloha([1, 0], True), ProportionalFair()), r"weights\[1\] is 1; .*weight 0"),
        (lambda: solve(Aloha([1, 1], True), GlobalEfficiency(1, 1)), "no method solves"),
        (lambda: solve(Aloha([1, 1], True), method="monotonic"), r"one of \['auto', 'mmp'\]"),
        (lambda: solve(PAIR, MinRate(), method="dinkelbach"), "does not apply to MinRate"),
        (lambda: Mmp(reduce="yes"), "reduce must be True or False"),
        (lambda: Dinkelbach(inner="sinr"), "inner is 'sinr'"),
        (lambda: Aloha([1, 1], [[0, 2], [1, 0]]), r"collides\[0, 1\] is 2"),
        (lambda: Aloha([1, 1], [True, False]), r"collides has shape \(2,\)"),
        (lambda: Aloha([1, 1, 1], np.ones((2, 2))), r"link_rate has shape \(3,\)"),
        (lambda: Simo(np.ones((2, 3, 2)), 1, 1), r"\[..., rx, tx, antenna\]"),
        (lambda: Simo([[[1, complex(0, np.nan)]]], 1, 1), r"channels\[0, 0, 1\] is nan"),
        (lambda: Simo(np.ones((2, 2, 2)), 0, 1), "noise is 0"),
        (lambda: Miso(np.ones((3, 3, 2)), 1, 1), r"Miso takes \(..., 2, 2, M\)"),
        (lambda: jaxwsr.regions.efficiency(PAIR, 1, 1, profiles=[[0, 0]]), "a positive entry"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize("users", [3, 4])
def test_the_published_aloha_points_are_matched(reference, users):
    with np.load(reference / "aloha.npz") as file:
        names = "link_rate", "collides", "min_rate", "probability"
        link_rate, collides, min_rate, x = (file[f"{name}_{users}"] for name in names)
    solution = solve(Aloha(link_rate, collides, min_rate), ProportionalFair(), atol=1e-8)
    published = np.log(link_rate * x * (1 - collides * x[:, None]).prod(2)).sum(1)
    assert (solution.status == "optimal").all()
    assert (solution.value >= published - 1e-8).all()


@pytest.mark.parametrize("links", range(2, 11) if THOROUGH else [3])
def test_the_published_efficiencies_are_matched(reference, links):
    with np.load(reference / "rayleigh.npz") as file:
        gains, published = file["gains"][:, :links, :links], file[f"efficiency_{links}"]
    solution = solve(Network(gains, 1, 1), GlobalEfficiency(15, 1), atol=0.01)
    assert (solution.status == "optimal").all()
    assert (solution.bound >= published).all()
    assert (solution.value >= published - 1e-7).all()
